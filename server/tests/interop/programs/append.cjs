// Usage: append.cjs CLIENT HOST PORT... For each line "KEY VALUE" on standard input it sends an
// RPUSH, and prints "ok" or the error.

const { createInterface } = require("node:readline");

const [name, host, ...ports] = process.argv.slice(2);
const addresses = ports.map((port) => ({ host, port: Number(port) }));
// A command that fails says so itself.
const quiet = (client) => client.on("error", () => {});

const clients = {
  ioredis() {
    const client = quiet(new (require("ioredis").Cluster)(addresses));
    return (key, value) => client.rpush(key, value);
  },

  "ioredis-sentinel"() {
    const client = quiet(new (require("ioredis").Redis)({ name: "cache", sentinels: addresses }));
    return (key, value) => client.rpush(key, value);
  },

  async "node-redis"() {
    const rootNodes = addresses.map((socket) => ({ socket }));
    const client = quiet(require("redis").createCluster({ rootNodes }));
    await client.connect();
    return (key, value) => client.rPush(key, value);
  },
};

(async () => {
  const append = await clients[name]();
  for await (const line of createInterface({ input: process.stdin })) {
    console.log(await append(...line.split(" ")).then(() => "ok", String));
  }
  process.exit();
})();
