// node-redis's calls for the types of RedisBloom, in RESP2 and in RESP3.

const { RESP_TYPES, createClient } = require("redis");

async function copyInChunks(client, family, from, to) {
  const filters = client.withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer })[family];
  let { iterator, chunk } = await filters.scanDump(from, 0);
  while (iterator !== 0) {
    await filters.loadChunk(to, iterator, chunk);
    ({ iterator, chunk } = await filters.scanDump(from, iterator));
  }
}

const families = {
  async bloom(client) {
    const { bf } = client;
    await bf.reserve("k", 0.01, 2, { EXPANSION: 4 });
    const added = [await bf.add("k", "a"), await bf.mAdd("k", ["a", "b", "c"])];
    const inserted = await bf.insert("other", ["a"], { CAPACITY: 9, ERROR: 0.1, NONSCALING: true });
    await copyInChunks(client, "bf", "k", "copy");
    const found = [await bf.exists("copy", "c"), await bf.mExists("copy", ["a", "z"])];
    return { added, inserted, found, card: await bf.card("copy"), info: await bf.info("copy") };
  },

  async cuckoo(client) {
    const { cf } = client;
    await cf.reserve("k", 64, { BUCKETSIZE: 4, MAXITERATIONS: 10, EXPANSION: 2 });
    const added = [await cf.add("k", "a"), await cf.add("k", "a"), await cf.addNX("k", "a")];
    const inserted = [
      await cf.insert("other", ["a", "a"], { CAPACITY: 100 }),
      await cf.insertNX("k", ["a", "b"], { NOCREATE: true }),
    ];
    const deleted = [await cf.del("k", "b"), await cf.del("k", "b")];
    await copyInChunks(client, "cf", "k", "copy");
    const found = [await cf.exists("copy", "b"), await cf.count("copy", "a")];
    return { added, inserted, deleted, found, info: await cf.info("copy") };
  },

  async countMin({ cms }) {
    await Promise.all([cms.initByDim("k", 200, 7), cms.initByProb("sum", 0.01, 0.01)]);
    const counted = await cms.incrBy("k", [
      { item: "a", incrementBy: 5 },
      { item: "b", incrementBy: 2 },
    ]);
    await cms.merge("sum", ["k", "k"]);
    const doubled = await cms.query("sum", ["a", "b", "z"]);
    await cms.merge("sum", [{ name: "k", weight: 3 }]);
    return { counted, doubled, tripled: await cms.query("sum", "a"), info: await cms.info("sum") };
  },

  async topK({ topK }) {
    await topK.reserve("k", 2, { width: 100, depth: 4, decay: 0.9 });
    const expelled = [
      await topK.add("k", ["a", "a", "b"]),
      await topK.incrBy("k", { item: "c", incrementBy: 7 }),
    ];
    const lists = [await topK.list("k"), await topK.listWithCount("k")];
    const asked = [await topK.query("k", ["a", "b"]), await topK.count("k", ["a", "b"])];
    return { expelled, lists, asked, info: await topK.info("k") };
  },

  async tDigest({ tDigest }) {
    await tDigest.create("part", { COMPRESSION: 50 });
    await tDigest.add("part", [1, 2, 3, 4, 5.5]);
    await tDigest.merge("k", ["part"], { COMPRESSION: 100, OVERRIDE: true });
    await tDigest.reset("part");
    return {
      info: await tDigest.info("k"),
      extremes: [await tDigest.min("k"), await tDigest.max("k")],
      empty: String(await tDigest.min("part")),
      quantiles: await tDigest.quantile("k", [0.5, 1]),
      cdf: await tDigest.cdf("k", [3]),
      ranks: [await tDigest.rank("k", [0, 4]), await tDigest.revRank("k", [0, 4])],
      values: [await tDigest.byRank("k", [1, 9]), await tDigest.byRevRank("k", [1, 9])].map(String),
      mean: await tDigest.trimmedMean("k", 0.2, 0.8),
    };
  },
};

// Each scenario runs in both protocols, on an empty server.
const inBothProtocols = (calls) => async (address) => {
  const seen = [];
  for (const RESP of [2, 3]) {
    const socket = { ...address, reconnectStrategy: false };
    const client = await createClient({ RESP, socket }).connect();
    await client.flushAll();
    seen.push(await calls(client));
    await client.close();
  }
  return seen;
};

require("./scenario.cjs")(
  Object.fromEntries(Object.entries(families).map(([name, calls]) => [name, inBothProtocols(calls)])),
);
