version: 1
product: p
permissions: {a: x, b: {category: c}}
roles:
  r: &r {permissions: [a], holders: {max: 3}}
  s: {<<: *r, conditional: [{permissions: ["*"], when: "subject.l.exists(x, x + 1 > 2) && resource.o.matches('a+')"}]}
membership: {custom_roles: true}
---
version: 1
product: p
tenant: t
scopes: {x: {attributes: {o: a}}, y: {parent: x}}
custom_roles: {c: {permissions: [b], description: d}}
groups: {g: {members: [m], roles: [c]}}
members: {m: {roles: [{role: s, scope: x, until: "2099-01-01T00:00:00Z"}], attributes: {l: [1, 2.5, "3"]}}, n: r}
