// node-redis's calls for time series, in RESP2 and in RESP3.

const { createClient } = require("redis");

async function calls(address, RESP) {
  const socket = { ...address, reconnectStrategy: false };
  const client = await createClient({ RESP, socket }).connect();
  const { ts } = client;
  await ts.create("north", { RETENTION: 60000, DUPLICATE_POLICY: "SUM", LABELS: { kind: "heat" } });
  await ts.create("peaks");
  await ts.createRule("north", "peaks", "MAX", 10);
  await ts.add("south", 1, 0.5, { LABELS: { kind: "heat" } });
  const samples = [1, 1, 5, 12].map((timestamp) => ({ key: "north", timestamp, value: timestamp }));
  const grouping = { label: "kind", REDUCE: "SUM" };
  const seen = {
    added: await ts.mAdd(samples),
    incremented: await ts.incrBy("south", 2, { TIMESTAMP: 5 }),
    decremented: await ts.decrBy("south", 1, { TIMESTAMP: 6 }),
    deleted: await ts.del("south", 6, 6),
    altered: await ts.alter("peaks", { LABELS: { kind: "peak" } }),
    latest: await ts.get("peaks", { LATEST: true }),
    range: await ts.range("north", "-", "+", { AGGREGATION: { type: "AVG", timeBucket: 10 } }),
    reversed: await ts.revRange("north", "-", "+", { COUNT: 1 }),
    names: await ts.queryIndex("kind=(heat,peak)"),
    last: await ts.mGetWithLabels("kind=peak"),
    ranges: await ts.mRange(5, 5, "kind=heat"),
    groups: await ts.mRevRangeGroupBy("-", 5, "kind=heat", grouping),
    rules: (await ts.info("north")).rules,
    ended: await ts.deleteRule("north", "peaks"),
  };
  await client.close();
  return seen;
}

require("./scenario.cjs")({
  resp2: (address) => calls(address, 2),
  resp3: (address) => calls(address, 3),
});
