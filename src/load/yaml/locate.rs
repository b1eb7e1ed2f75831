//! Finds where in the text a problem's path leads.

use std::ops::Range;

use super::tree::{Kind, NodeId, Tree};
use crate::load::problem::OwnedStep;
use crate::model::HashMap;

/// Follows paths through a tree. It indexes each map once, as a tenant may have a great many
/// members and a problem with each.
pub(crate) struct Locator<'a> {
    tree: &'a Tree<'a>,
    maps: HashMap<NodeId, HashMap<&'a str, (NodeId, NodeId)>>,
}

impl<'a> Locator<'a> {
    pub(crate) fn new(tree: &'a Tree<'a>) -> Self {
        Self { tree, maps: HashMap::default() }
    }

    /// A step that leads nowhere is passed over: short forms leave keys out.
    pub(crate) fn span(&mut self, document: NodeId, path: &[OwnedStep]) -> Range<usize> {
        self.tree.span(self.walk(document, path).0)
    }

    /// As [`Self::span`], but `None` where `path` leads to what stands in for a value of the wrong shape.
    /// `misshapen` are their offsets. With none it is never `None`, so a faulty document always keeps an error.
    pub(crate) fn span_unless_misshapen(
        &mut self,
        document: NodeId,
        path: &[OwnedStep],
        misshapen: &[usize],
    ) -> Option<Range<usize>> {
        let (shown, node) = self.walk(document, path);
        let is_misshapen = |node| misshapen.contains(&self.tree.span(node).start);
        let stands_in = match self.tree.text(node) {
            Some(_) => is_misshapen(node),
            // A list or a map where text belongs reads as empty text, which is nowhere to be found.
            None => !misshapen.is_empty() && matches!(path.last(), Some(OwnedStep::Value(text)) if text.is_empty()),
        };
        (!stands_in && !is_misshapen(shown)).then(|| self.tree.span(shown))
    }

    fn walk(&mut self, document: NodeId, path: &[OwnedStep]) -> (NodeId, NodeId) {
        path.iter().fold((document, document), |at, step| self.follow(at.1, step).unwrap_or(at))
    }

    /// The node to point at, and the node to go on from.
    fn follow(&mut self, node: NodeId, step: &OwnedStep) -> Option<(NodeId, NodeId)> {
        let tree = self.tree;
        match (step, tree.kind(node)) {
            (OwnedStep::Key(key), Kind::Map(entries)) => {
                let named = |&(key, value)| Some((tree.text(key)?, (key, value)));
                let index = self.maps.entry(node).or_insert_with(|| entries.iter().filter_map(named).collect());
                index.get(key.as_str()).copied()
            }
            (OwnedStep::Key(text), Kind::List(_)) | (OwnedStep::Value(text), _) => {
                self.find(node, text).map(|found| (found, found))
            }
            (OwnedStep::Index(index), Kind::List(items)) => items.get(*index).map(|&item| (item, item)),
            _ => None,
        }
    }

    fn find(&self, node: NodeId, wanted: &str) -> Option<NodeId> {
        match self.tree.kind(node) {
            Kind::Scalar { text, .. } => {
                (text == wanted || (wanted.is_empty() && self.tree.is_null(node))).then_some(node)
            }
            Kind::List(items) => items.iter().find_map(|&item| self.find(item, wanted)),
            Kind::Map(entries) => entries.iter().find_map(|&(_, value)| self.find(value, wanted)),
        }
    }
}
