"""redis-om's models, on the server that REDIS_OM_URL names. It prints what it saw, as JSON."""

import json
import sys

from redis_om import EmbeddedJsonModel, Field, HashModel, JsonModel, Migrator

storage = sys.argv[1]


class Address(EmbeddedJsonModel, index=True):
    city: str = Field(index=True)


class Person(JsonModel if storage == "json" else HashModel, index=True):
    name: str = Field(index=True, sortable=True)
    email: str = Field(index=True)
    age: int = Field(index=True, sortable=True)
    bio: str = Field(index=True, full_text_search=True)
    if storage == "json":
        address: Address
        skills: list[str] = Field(index=True)


def add(name: str, age: int, bio: str, city: str, skills: list[str]) -> Person:
    nested = {"address": Address(city=city), "skills": skills} if storage == "json" else {}
    email = f"{name.lower()}@mail-box.example"
    return Person(name=name, email=email, age=age, bio=bio, **nested).save()


def names(people: list[Person]) -> list[str]:
    return [person.name for person in people]


def found(*conditions: object) -> list[str]:
    return names(Person.find(*conditions).sort_by("age").all())


# The first is there before its index.
ann = add("Ann", 38, "Runs marathons", "New York", ["rust", "c++"])
Migrator().run()
add("Bob", 25, "Likes running and chess", "Oslo", ["go"])
add("Cy", 61, "Plays chess", "New York", ["rust"])
add("Di", 47, "Paints", "Lima", ["sql"])
migrator = Migrator()
migrator.detect_migrations()
seen = {
    "pending_migrations": len(migrator.migrations),
    "equal": found(Person.email == "bob@mail-box.example"),
    "range": found((Person.age >= 38) & (Person.age < 61)),
    "either": found((Person.name == "Ann") | (Person.age > 60)),
    "negated": found(~(Person.name == "Ann")),
    "among": found(Person.name << ["Cy", "Di"]),
    "stemmed": found(Person.bio % "run"),
    "descending": names(Person.find().sort_by("-age").all()),
    "page": names(Person.find().sort_by("name").page(offset=1, limit=2)),
    "in_batches": names(Person.find().sort_by("age").all(batch_size=3)),
    "count": Person.find(Person.age > 30).count(),
}
if storage == "json":
    seen["embedded"] = found(Person.address.city == "New York")
    seen["in_list"] = found(Person.skills << ["c++"])
ann.update(age=70)
Person.find(Person.name == "Bob").delete()
print(json.dumps(seen | {"changed": found()}))
