// What the package's types must accept and refuse. It is only compiled.

import express from "express";
import { Client } from "rolegate";
import { guard, handleError } from "rolegate/express";

const client = new Client({ product: "crm" });
export const allowed: boolean = await client.can("t", { id: "bob", assurance: 2 }, "p", { resource: { owner: "bob" } });
export const roles: string[] = (await client.listMembers("t", { actor: "a" }).all()).flatMap((member) => member.grants.map((grant) => grant.role));
export const tenant: string = (await client.acceptInvitation("", { secret: "s", actor: "a" })).tenant;
await client.batchWrite("t", { actor: "a", writes: [{ grantRole: { member: "m", role: "r", until: new Date() } }] });
// @ts-expect-error: a misspelt field
await client.grantRole("t", { member: "m", scpoe: "s" });
// @ts-expect-error: an id is text
await client.can("t", 7, "p");
// @ts-expect-error: there may be no explanation
export const summary: string = (await client.check("t", "s", "p")).explanation.summary;

const requires = guard(client, { subject: (request) => request.get("x-user"), tenant: "{org}" });
express()
  .get("/:org", requires("p"), async (request, response) => response.json(await client.describe(request.params.org)))
  .use(handleError);
