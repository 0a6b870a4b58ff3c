// node-redis's createCluster. The keys a, b and c are in three different shards.

const { EventEmitter, once } = require("node:events");
const { createCluster } = require("redis");

const KEYS = ["a", "b", "c"];

const connect = (socket, options) =>
  createCluster({ rootNodes: [{ socket }], ...options }).connect();

require("./scenario.cjs")({
  async commands(address) {
    const cluster = await connect(address);
    await Promise.all(KEYS.map((key) => cluster.set(key, key)));
    const join = "return redis.call('GET', KEYS[1]) .. redis.call('GET', KEYS[2])";
    const seen = {
      values: await Promise.all(KEYS.map((key) => cluster.get(key))),
      pipeline: await cluster.multi().set("{a}1", "x").append("{a}1", "y").execAsPipeline(),
      transaction: await cluster.multi().incr("{b}1").incrBy("{b}2", 5).exec(),
      script: await cluster.eval(join, { keys: ["a", "{a}1"] }),
      crossSlot: await cluster.sUnion(KEYS).catch((error) => error.message.split(" ")[0]),
    };
    await cluster.close();
    return seen;
  },

  async pubsub(address) {
    const [subscriber, publisher] = [await connect(address), await connect(address)];
    const inbox = new EventEmitter();
    const listener = (message, channel) => inbox.emit("message", channel, message);
    const heard = [];
    const hear = async (sent) => heard.push((await Promise.all([once(inbox, "message"), sent]))[0]);
    await subscriber.subscribe("news", listener);
    for (const node of publisher.masters) {
      await hear((await publisher.nodeClient(node)).publish("news", "x"));
    }
    for (const channel of KEYS) {
      await subscriber.sSubscribe(channel, listener);
      await hear(publisher.sPublish(channel, "y"));
    }
    await Promise.all([subscriber.close(), publisher.close()]);
    return heard;
  },

  // It takes turns among the nodes of a shard.
  async replicaReads(address) {
    const cluster = await connect(address, { useReplicas: true });
    const read = () => Promise.all(KEYS.map((key) => cluster.get(key)));
    await read();
    const seen = await read();
    await cluster.close();
    return seen;
  },
});
