// node-redis in RESP3.

const { once } = require("node:events");
const { BasicClientSideCache, createClient } = require("redis");

const connect = (address, options) =>
  createClient({ RESP: 3, socket: { ...address, reconnectStrategy: false }, ...options }).connect();

require("./scenario.cjs")({
  async types(address) {
    const client = await connect(address);
    const replies = await client
      .multi()
      .hSet("hash", { a: "1", b: "2" })
      .hGetAll("hash")
      .zAdd("zset", { value: "a", score: 1.5 })
      .zRangeWithScores("zset", 0, -1)
      .sAdd("set", "a")
      .sMembers("set")
      .get("absent")
      .exec();
    const { resp } = await client.clientInfo();
    await client.close();
    return { resp, replies };
  },

  async caching(address) {
    const cache = new BasicClientSideCache();
    const reader = await connect(address, { clientSideCache: cache });
    const writer = await connect(address);
    await writer.set("key", "old");
    const values = [await reader.get("key"), await reader.get("key")];
    for (const change of [() => writer.set("key", "new"), () => writer.flushAll()]) {
      await Promise.all([once(cache, "invalidate"), change()]);
      values.push(await reader.get("key"), await reader.get("key"));
    }
    await Promise.all([reader.close(), writer.close()]);
    return values;
  },

  async pubsub(address) {
    const [subscriber, publisher] = [await connect(address), await connect(address)];
    const heard = [];
    let finish;
    const finished = new Promise((resolve) => (finish = resolve));
    const note = (kind) => (message, channel) => heard.push([kind, channel, message]);
    await subscriber.subscribe("news", note("channel"));
    await subscriber.pSubscribe("sport.*", note("pattern"));
    await subscriber.sSubscribe("orders", note("shard"));
    await subscriber.subscribe("end", finish);
    const receivers = [
      await publisher.publish("news", "one"),
      await publisher.publish("sport.chess", "two"),
      await publisher.sPublish("orders", "three"),
    ];
    await subscriber.unsubscribe("news");
    receivers.push(await publisher.publish("news", "unheard"));
    await publisher.publish("end", "");
    await finished;
    // RESP3 lets a subscriber go on with other commands.
    const count = await subscriber.incr("count");
    await Promise.all([subscriber.close(), publisher.close()]);
    return { heard, receivers, count };
  },
});
