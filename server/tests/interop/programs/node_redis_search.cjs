// node-redis's calls for search, in RESP2 and in RESP3.

const { createClient } = require("redis");

async function calls(address, RESP) {
  const socket = { ...address, reconnectStrategy: false };
  const client = await createClient({ RESP, socket }).connect();
  const { ft } = client;
  const vector = (...components) => Buffer.from(new Float32Array(components).buffer);
  const schema = {
    plot: "TEXT",
    genre: "TAG",
    year: { type: "NUMERIC", SORTABLE: true },
    mood: { type: "VECTOR", ALGORITHM: "HNSW", TYPE: "FLOAT32", DIM: 2, DISTANCE_METRIC: "L2" },
  };
  const created = await ft.create("films", schema, { ON: "HASH", PREFIX: "film:" });
  for (const [name, plot, genre, year, mood] of [
    ["alien", "A creature hunts a crew", "horror", 1979, vector(0, 0)],
    ["jaws", "Hunting a shark", "horror", 1975, vector(1, 0)],
    ["chef", "A cook sells sandwiches", "drama", 2014, vector(5, 5)],
  ]) {
    await client.hSet(`film:${name}`, { plot, genre, year, mood });
  }
  const REDUCE = { type: "MAX", property: "@year", AS: "last" };
  const STEPS = [
    { type: "GROUPBY", properties: "@genre", REDUCE },
    { type: "SORTBY", BY: "@last" },
  ];
  const first = await ft.aggregateWithCursor("films", "*", { STEPS, COUNT: 1 });
  const near = { PARAMS: { to: vector(3, 0) }, RETURN: "distance" };
  const seen = {
    created,
    found: await ft.search("films", "hunt", { SORTBY: "year", RETURN: "year" }),
    nearest: await ft.search("films", "*=>[KNN 1 @mood $to AS distance]", near),
    groups: (await ft.aggregate("films", "*", { STEPS })).results,
    pages: [first.results, (await ft.cursorRead("films", first.cursor)).results],
    documents: (await ft.info("films")).num_docs,
    dropped: await ft.dropIndex("films"),
  };
  await client.close();
  return seen;
}

require("./scenario.cjs")({
  resp2: (address) => calls(address, 2),
  resp3: (address) => calls(address, 3),
});
