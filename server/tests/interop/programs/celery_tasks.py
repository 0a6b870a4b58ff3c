"""A Celery application. Run as a program, it sends tasks and prints their results as JSON."""

import json
import os

from celery import Celery, Task, chord

app = Celery("celery_tasks", broker=os.environ["BROKER"], backend=os.environ["RESULTS"])


@app.task
def square(n: int) -> int:
    return n * n


@app.task
def total(numbers: list[int]) -> int:
    return sum(numbers)


@app.task(bind=True)
def fragile(task: Task) -> int:
    if task.request.retries < 2:
        raise task.retry(countdown=0)
    return task.request.retries


@app.task
def broken() -> None:
    raise ValueError("as intended")


if __name__ == "__main__":
    seen = {
        "task": square.delay(7).get(),
        "chord": chord(square.s(n) for n in range(10))(total.s()).get(),
        "retries": fragile.delay().get(),
        "failure": repr(broken.delay().get(propagate=False)),
        "ping": app.control.ping(limit=1, timeout=60),
    }
    print(json.dumps(seen))
