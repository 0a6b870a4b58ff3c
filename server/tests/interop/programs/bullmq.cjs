// BullMQ jobs, through ioredis.

const { FlowProducer, Queue, QueueEvents, Worker } = require("bullmq");
const { Cluster, Redis } = require("ioredis");

const QUEUE = "work";

// In a cluster, the hash tag keeps all the keys of a queue in one slot.
function connect({ isCluster, ...address }) {
  if (isCluster) return { connection: new Cluster([address]), prefix: "{jobs}" };
  return { connection: new Redis({ ...address, maxRetriesPerRequest: null, retryStrategy: null }) };
}

// Lets `produce` add a job for a worker that runs `processor`, and waits for the job's event.
async function work(address, processor, produce) {
  const options = connect(address);
  const queue = new Queue(QUEUE, options);
  const flows = new FlowProducer(options);
  const events = new QueueEvents(QUEUE, { ...options, lastEventId: "0" });
  const worker = new Worker(QUEUE, processor, { ...options, concurrency: 2 });
  const parts = [worker, events, flows, queue];
  await Promise.all(parts.map((part) => part.waitUntilReady()));

  const job = await produce({ queue, flows });
  const result = await job.waitUntilFinished(events).catch((error) => `failed: ${error.message}`);
  const { attemptsMade } = await queue.getJob(job.id);
  const counts = Object.entries(await queue.getJobCounts()).filter(([, count]) => count > 0);

  for (const part of parts) await part.close();
  await options.connection.quit();
  return { result, attemptsMade, counts: Object.fromEntries(counts) };
}

const retrying = (attempts) => (address) =>
  work(
    address,
    async (job) => {
      if (job.attemptsMade < 2) throw new Error(`attempt ${job.attemptsMade + 1}`);
      return "third time";
    },
    ({ queue }) => queue.add("fragile", {}, { attempts, backoff: { type: "fixed", delay: 50 } }),
  );

const scenarios = {
  delayed: (address) =>
    work(
      address,
      async (job) => ({ name: job.name, early: job.processedOn < job.timestamp + job.opts.delay }),
      async ({ queue }) => {
        await queue.add("tomorrow", {}, { delay: 86_400_000 });
        return queue.add("soon", {}, { delay: 300 });
      },
    ),

  retried: retrying(3),
  exhausted: retrying(2),

  flow(address) {
    const node = (n, ...children) => ({ name: "sum", queueName: QUEUE, data: { n }, children });
    const tree = node(1, node(10), node(100, node(1000), node(10_000)));
    const sum = async (job) =>
      Object.values(await job.getChildrenValues()).reduce((a, b) => a + b, job.data.n);
    return work(address, sum, async ({ flows }) => (await flows.add(tree)).job);
  },
};

require("./scenario.cjs")({
  ...scenarios,
  clustered: (address) => scenarios.flow({ ...address, isCluster: true }),
  clusteredRetried: (address) => scenarios.retried({ ...address, isCluster: true }),
});
