// The load of bench/bullmq: adds jobs one by one while a worker finishes them.
// usage: node bullmq-jobs.cjs PORT JOBS CONCURRENCY

const assert = require("node:assert");
const { Queue, Worker } = require("bullmq");
const { Redis } = require("ioredis");

const [port, jobs, concurrency] = process.argv.slice(2).map(Number);
const PAYLOAD = "v".repeat(64);

async function main() {
  const settings = { host: "127.0.0.1", port, maxRetriesPerRequest: null, retryStrategy: null };
  const [adding, working] = [new Redis(settings), new Redis(settings)];
  const queue = new Queue("bench", { connection: adding });
  const work = async ({ data }) => {
    assert.equal(data.payload, PAYLOAD);
    return data.nth;
  };
  const worker = new Worker("bench", work, { connection: working, concurrency });

  const results = new Set();
  const finished = new Promise((resolve, reject) => {
    worker.on("completed", (_, nth) => results.add(nth).size === jobs && resolve());
    worker.on("failed", (_, error) => reject(error));
    worker.on("error", reject);
  });
  let added = 0;
  const add = async () => {
    while (added < jobs) await queue.add("job", { nth: added++, payload: PAYLOAD });
  };
  await Promise.all([finished, ...Array.from({ length: concurrency }, add)]);

  const counts = Object.entries(await queue.getJobCounts()).filter(([, count]) => count > 0);
  assert.deepEqual(counts, [["completed", jobs]]);
  await Promise.all([worker.close(), queue.close()]);
  await Promise.all([adding.quit(), working.quit()]);
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
