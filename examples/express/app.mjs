// The app of docs/tutorial.md, in Express. Run it beside `rolegate serve`, from the same folder: node app.mjs

import express from "express";
import { Client } from "rolegate";
import { guard, handleError } from "rolegate/express";

const app = express();
const notes = new Map();

// This stands in for your sign-in. A real app takes the user from a session or a verified token.
app.use((req, res, next) => {
  req.user = req.get("x-user");
  if (req.user) next();
  else res.status(401).json({ detail: "unauthenticated" });
});
app.use(express.json());

/** The client throws a TypeError for a field that is missing or no text, so the body is checked first. */
function needs(...names) {
  return (req, res, next) => {
    const missing = names.find((name) => typeof req.body?.[name] !== "string");
    if (missing) res.status(400).json({ detail: `${missing} must be text` });
    else next();
  };
}

const authz = new Client({ product: "notes" });
const requires = guard(authz, { subject: (req) => req.user, tenant: "{org}" });

app.post("/orgs", needs("name"), async (req, res) => {
  await authz.createTenant(req.body.name, { member: req.user });
  res.json({ org: req.body.name });
});

app.get("/orgs/:org/notes", requires("note:view"), (req, res) => res.json(notes.get(req.params.org) ?? []));

app.post("/orgs/:org/notes", requires("note:edit"), needs("text"), (req, res) => {
  notes.set(req.params.org, [...(notes.get(req.params.org) ?? []), req.body.text]);
  res.json(notes.get(req.params.org));
});

app.post("/orgs/:org/invitations", needs("email", "role"), async (req, res) => {
  const { email, role } = req.body;
  const { secret } = await authz.createInvitation(req.params.org, { invitee: email, role, actor: req.user });
  res.json({ secret }); // A real app would email a link that holds it.
});

app.post("/join", needs("secret"), async (req, res) => {
  // The secret names its tenant.
  const { tenant } = await authz.acceptInvitation("", { secret: req.body.secret, actor: req.user });
  res.json({ org: tenant });
});

app.get("/orgs/:org/team", async (req, res) => {
  const members = await authz.listMembers(req.params.org, { actor: req.user }).all();
  res.json(Object.fromEntries(members.map(({ id, grants }) => [id, grants.map(({ role }) => role)])));
});

app.post("/orgs/:org/team/:member", needs("role"), async (req, res) => {
  await authz.setRole(req.params.org, { member: req.params.member, role: req.body.role, actor: req.user });
  res.json({ role: req.body.role });
});

app.use(handleError);
app.listen(8000, "127.0.0.1");
