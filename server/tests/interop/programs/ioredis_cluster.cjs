// ioredis's Cluster. The keys a, b and c are in three different shards.

const { once } = require("node:events");
const { Cluster } = require("ioredis");

const KEYS = ["a", "b", "c"];

async function connect(address, options) {
  const cluster = new Cluster([address], options);
  await once(cluster, "ready");
  return cluster;
}

const values = (replies) => replies.map(([error, value]) => error?.message ?? value);

require("./scenario.cjs")({
  async commands(address) {
    const cluster = await connect(address);
    await Promise.all(KEYS.map((key) => cluster.set(key, key)));
    cluster.defineCommand("join", {
      numberOfKeys: 2,
      lua: "return redis.call('GET', KEYS[1]) .. redis.call('GET', KEYS[2])",
    });
    const seen = {
      values: await Promise.all(KEYS.map((key) => cluster.get(key))),
      pipeline: values(await cluster.pipeline().set("{a}1", "x").append("{a}1", "y").exec()),
      transaction: values(await cluster.multi().incr("{b}1").incrby("{b}2", 5).exec()),
      script: await cluster.join("a", "{a}1"),
      crossSlot: await cluster.mget(KEYS).catch((error) => error.message.split(" ")[0]),
    };
    await cluster.quit();
    return seen;
  },

  async pubsub(address) {
    const subscriber = await connect(address, { shardedSubscribers: true });
    const publisher = await connect(address);
    await subscriber.subscribe("news");
    const heard = [];
    for (const node of publisher.nodes("master")) {
      const [message] = await Promise.all([once(subscriber, "message"), node.publish("news", "x")]);
      heard.push(message);
    }
    for (const channel of KEYS) {
      await subscriber.ssubscribe(channel);
      const sent = [once(subscriber, "smessage"), publisher.spublish(channel, "y")];
      heard.push((await Promise.all(sent))[0].slice(0, 2));
    }
    subscriber.disconnect();
    publisher.disconnect();
    return heard;
  },

  async replicaReads(address) {
    const cluster = await connect(address, { scaleReads: "slave" });
    const seen = await Promise.all(KEYS.map((key) => cluster.get(key)));
    await cluster.quit();
    return seen;
  },
});
