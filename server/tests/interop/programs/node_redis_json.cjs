// node-redis's calls for JSON documents.

const { createClient } = require("redis");

async function documents(address, RESP) {
  const client = await createClient({ RESP, socket: { ...address, reconnectStrategy: false } }).connect();
  const { json } = client;
  await json.set("user", "$", { name: "Ada", visits: 1, tags: ["a"], admin: false });
  await json.mSet([{ key: "other", path: "$", value: { name: "Grace" } }]);
  await json.merge("user", "$", { city: { name: "London" } });
  const replies = [
    await json.numIncrBy("user", "$.visits", 2),
    await json.arrAppend("user", "$.tags", "b", { c: 1 }),
    await json.arrPop("user", { path: "$.tags" }),
    await json.arrIndex("user", "$.tags", "b"),
    await json.strAppend("user", " L.", { path: "$.name" }),
    await json.toggle("user", "$.admin"),
    await json.type("user", { path: "$.*" }),
    await json.mGet(["user", "other", "absent"], "$..name"),
    await json.del("user", { path: "$.city" }),
    await json.get("user"),
  ];
  await client.close();
  return replies;
}

require("./scenario.cjs")({
  resp2: (address) => documents(address, 2),
  resp3: (address) => documents(address, 3),
});
