//! The route table: a trie of segments.
//!
//! From the left, a literal beats a parameter with text around it (the more text, the better),
//! which beats a bare parameter, which beats a catch-all. A branch that leads to no route for the
//! method is given up for the next best, so the order of the file never matters.

use super::pattern::{Affixes, Pattern, Segment};
use crate::policy::document::{RouteDocument, Text};
use crate::policy::problem::{Place, Problems};
use crate::policy::product::Catalogue;
use crate::policy::text::Quoted;
use crate::policy::{HashMap, Id};

#[derive(Debug, Default)]
pub(crate) struct Routes {
    all: Vec<Route>,
    root: Node,
}

#[derive(Debug)]
pub(crate) struct Route {
    /// As written.
    pub(crate) text: String,
    pub(crate) pattern: Pattern,
    pub(crate) access: Access,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Access {
    Public,
    Needs { permission: Id, scope: Option<Vec<ScopePart>> },
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum ScopePart {
    Text(String),
    Parameter(usize),
}

#[derive(Debug, Default)]
struct Node {
    literals: HashMap<Text, Node>,
    /// The best first.
    parameters: Vec<(Affixes, Node)>,
    rest: Option<Box<Node>>,
    /// The routes that end here: method, and place in `Routes::all`.
    ends: Vec<(Text, usize)>,
}

/// A route, and the path that it matched.
#[derive(Debug)]
pub(crate) struct Matched<'r, 'p, S> {
    pub(crate) route: &'r Route,
    path: &'p [S],
}

impl Route {
    /// The scope, as it was written.
    pub(crate) fn scope_template(&self) -> Option<String> {
        self.scope(|number| Some(format!("{{{}}}", self.pattern.names.get(number)?)))
    }

    fn scope(&self, value: impl Fn(usize) -> Option<String>) -> Option<String> {
        let Access::Needs { scope: Some(parts), .. } = &self.access else { return None };
        let text = |part: &ScopePart| match part {
            ScopePart::Text(text) => Some(text.clone()),
            ScopePart::Parameter(number) => value(*number),
        };
        parts.iter().map(text).collect()
    }
}

impl<S: AsRef<str>> Matched<'_, '_, S> {
    pub(crate) fn tenant(&self) -> Option<String> {
        self.route.pattern.value(self.route.pattern.parameter("tenant")?, self.path)
    }

    pub(crate) fn scope(&self) -> Option<String> {
        self.route.scope(|number| self.route.pattern.value(number, self.path))
    }
}

impl Routes {
    pub(super) fn compile(
        documents: Vec<RouteDocument>,
        catalogue: &Catalogue,
        names_tenant: bool,
        problems: &mut Problems,
    ) -> Self {
        let http = Place::ROOT.key("http");
        let (list, mut routes) = (http.key("routes"), Self::default());
        for (index, document) in documents.into_iter().enumerate() {
            let place = list.index(index);
            let Some(route) = route(document, catalogue, names_tenant, place, problems) else { continue };
            let rival = routes.root.rival(&route.pattern.method, &route.pattern.segments);
            if let Some(rival) = rival.and_then(|number| routes.all.get(number)) {
                let message = format!("this route cannot be told apart from {}", Quoted(&rival.text));
                problems.add(place.value(&route.text), message);
                continue;
            }
            let end = route.pattern.segments.iter().fold(&mut routes.root, Node::child);
            end.ends.push((route.pattern.method.clone(), routes.all.len()));
            routes.all.push(route);
        }
        routes
    }

    pub(crate) fn all(&self) -> &[Route] {
        &self.all
    }

    /// `path` is the decoded segments.
    pub(crate) fn find<'p, S: AsRef<str>>(&self, method: &str, path: &'p [S]) -> Option<Matched<'_, 'p, S>> {
        Some(Matched { route: self.all.get(self.root.find(method, path)?)?, path })
    }
}

impl Node {
    fn find<S: AsRef<str>>(&self, method: &str, path: &[S]) -> Option<usize> {
        let Some((segment, tail)) = path.split_first() else {
            let end = |method: &str| self.end(method);
            return end(method).or_else(|| end("GET").filter(|_| method == "HEAD")).or_else(|| end("*"));
        };
        let segment = segment.as_ref();
        let literal = self.literals.get(segment).into_iter();
        let parameters = self.parameters.iter().filter(|(affixes, _)| affixes.value(segment).is_some());
        literal.chain(parameters.map(|(_, node)| node)).find_map(|node| node.find(method, tail)).or_else(|| {
            let trailing_slash = path.last().is_some_and(|last| last.as_ref().is_empty());
            self.rest.as_ref().filter(|_| !trailing_slash)?.find::<S>(method, &[])
        })
    }

    fn end(&self, method: &str) -> Option<usize> {
        self.ends.iter().find(|(known, _)| known == method).map(|&(_, number)| number)
    }

    /// A route that some request would match exactly as well as this one.
    fn rival(&self, method: &str, segments: &[Segment]) -> Option<usize> {
        match segments.split_first() {
            None => self.end(method),
            Some((Segment::Literal(text), tail)) => self.literals.get(text)?.rival(method, tail),
            Some((Segment::Rest, tail)) => self.rest.as_ref()?.rival(method, tail),
            Some((Segment::Parameter(affixes), tail)) => {
                self.parameters
                    .iter()
                    .filter(|(other, _)| other.len() == affixes.len() && other.overlaps(affixes))
                    .find_map(
                        // Between two different forms of equal weight, nothing further right can decide.
                        |(other, node)| if other == affixes { node.rival(method, tail) } else { node.any() },
                    )
            }
        }
    }

    fn any(&self) -> Option<usize> {
        let children =
            self.literals.values().chain(self.parameters.iter().map(|(_, node)| node)).chain(self.rest.as_deref());
        self.ends.iter().map(|&(_, number)| number).chain(children.filter_map(Self::any)).min()
    }

    fn child<'n>(&'n mut self, segment: &Segment) -> &'n mut Self {
        match segment {
            Segment::Literal(text) => self.literals.entry(text.clone()).or_default(),
            Segment::Rest => self.rest.get_or_insert_default(),
            Segment::Parameter(affixes) => {
                let at = self.parameters.iter().position(|(other, _)| other == affixes).unwrap_or_else(|| {
                    let at = self.parameters.partition_point(|(other, _)| other.len() >= affixes.len());
                    self.parameters.insert(at, (affixes.clone(), Self::default()));
                    at
                });
                #[expect(clippy::indexing_slicing, reason = "it was found or put there just now")]
                &mut self.parameters[at].1
            }
        }
    }
}

fn route(
    document: RouteDocument,
    catalogue: &Catalogue,
    names_tenant: bool,
    place: Place<'_>,
    problems: &mut Problems,
) -> Option<Route> {
    let Some(text) = document.r#match else {
        problems.add(place, "this route has no `match`");
        return None;
    };
    let pattern = Pattern::parse(&text).map_err(|message| problems.add(place.value(&text), message)).ok()?;
    let access = match (document.public, document.permission, document.scope) {
        (true, None, None) => Access::Public,
        (false, Some(permission), scope) => {
            if names_tenant && pattern.parameter("tenant").is_none() {
                problems.add(place.value(&text), "this route has no `{tenant}`, though the tenant comes from the path");
            }
            let scope = scope.map(|scope| {
                scope_parts(&scope, &pattern)
                    .map_err(|message| problems.add(place.key("scope"), message))
                    .unwrap_or_default()
            });
            let id = catalogue.resolve(&permission, place, problems)?;
            Access::Needs { permission: catalogue.get(id)?.name.clone(), scope }
        }
        _ => {
            problems
                .add(place.value(&text), "a route has either `public: true`, or a `permission` and perhaps a `scope`");
            return None;
        }
    };
    Some(Route { text, pattern, access })
}

fn scope_parts(template: &str, pattern: &Pattern) -> Result<Vec<ScopePart>, String> {
    Id::check(template).map_err(|error| format!("the scope {error}"))?;
    let (mut parts, mut rest) = (Vec::new(), template);
    while let Some((text, tail)) = rest.split_once('{') {
        let (name, tail) = tail.split_once('}').ok_or("the scope has a `{` that is not closed")?;
        let number = pattern.parameter(name).ok_or_else(|| format!("the route has no parameter {}", Quoted(name)))?;
        parts.extend([ScopePart::Text(text.to_owned()), ScopePart::Parameter(number)]);
        rest = tail;
    }
    parts.push(ScopePart::Text(rest.to_owned()));
    Ok(parts)
}
