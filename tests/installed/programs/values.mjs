// Values that only JavaScript has. It prints what became of each.

import { Client } from "rolegate";

const client = new Client({ product: "crm" });
await client.createTenant("t", { member: "olga" });
await client.addMember("t", { member: "bob", actor: "olga" });
const set = (attributes) => client.setAttributes("t", { member: "bob", attributes, actor: "olga" });
await set({ team: "red", since: new Date(0), unset: undefined, nested: { list: [1, 2n] } });

const outcomes = {};
for (const [name, call] of Object.entries({
  map: () => set(new Map([["team", "blue"]])),
  nestedSet: () => set({ teams: new Set(["blue"]) }),
  promise: () => set(Promise.resolve({ team: "blue" })),
  nan: () => set({ level: NaN }),
  undefinedAttributes: () => set(undefined),
  undefinedScope: () => client.grantRole("t", { member: "bob", role: "admin", scope: undefined, actor: "olga" }),
  noSuchDay: () => client.grantRole("t", { member: "bob", role: "admin", until: "2099-02-30T00:00:00Z", actor: "olga" }),
  undefinedKey: () => client.can("t", { id: "olga", apiKey: undefined }, "data:view"),
  scopeAsText: () => client.can("t", "olga", "data:view", "project:1"),
  snakeCase: () => client.can("t", "olga", "data:view", { min_revision: 1 }),
  unfetchedList: async () => JSON.stringify(client.listMembers("t", { actor: "olga" })),
  aborted: () => client.can("t", "olga", "data:view", { signal: globalThis.AbortSignal.abort() }),
})) {
  outcomes[name] = await call().catch((error) => error.code ?? error.name);
}
const [bob] = await client.listMembers("t", { actor: "olga" }).all();
const can = [await client.can("t", "bob", "data:view"), await client.can("t", "bob", "team:manage")];
console.log(JSON.stringify({ outcomes, attributes: bob.attributes, can }));
