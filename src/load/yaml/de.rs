//! A serde deserializer over a [`Tree`] that reports a mistake and reads on.
//!
//! Where a value has the wrong shape, the fault is recorded and an empty value takes its place.
//! What comes out is therefore fit only for finding more mistakes unless no fault was recorded.
//!
//! An enum whose variants are called `Bool`, `Number`, `Text`, `List` or `Map` is a choice of
//! shapes: the shape of the node picks the variant. That is how short forms are read.

use std::cell::RefCell;
use std::fmt;

use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Visitor};

use super::tree::{Kind, NodeId, Tree};
use crate::load::diagnostic::Fault;
use crate::load::problem::MAX_PROBLEMS;
use crate::model::text::{Quoted, nearest, quoted_list, suggest};

impl Tree<'_> {
    /// Reads a `T` from `node`. `None` comes with at least one fault.
    pub(crate) fn read<T: DeserializeOwned>(&self, node: NodeId, faults: &mut Vec<Fault>) -> Option<T> {
        let faults = RefCell::new(faults);
        let reader = Reader { tree: self, node: Some(node), key: None, faults: &faults };
        reader.run(std::marker::PhantomData).ok()
    }
}

/// A failure that serde cannot read past, such as a missing key. `None` once it is recorded.
#[derive(Debug)]
struct Stop(Option<String>);

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.as_deref().unwrap_or_default())
    }
}

impl std::error::Error for Stop {}

impl de::Error for Stop {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self(Some(message.to_string()))
    }

    fn missing_field(field: &'static str) -> Self {
        Self(Some(format!("the key `{field}` is missing")))
    }
}

#[derive(Clone, Copy)]
struct Reader<'a, 'f> {
    tree: &'a Tree<'a>,
    /// `None` reads as the empty value of whatever is asked for.
    node: Option<NodeId>,
    /// The key that this is the value of.
    key: Option<NodeId>,
    faults: &'a RefCell<&'f mut Vec<Fault>>,
}

impl<'a> Reader<'a, '_> {
    fn at(self, node: NodeId, key: Option<NodeId>) -> Self {
        Self { node: Some(node), key, ..self }
    }

    fn run<'de, S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Stop> {
        seed.deserialize(self).map_err(|Stop(message)| {
            if let Some(message) = message {
                self.report(message, None);
            }
            Stop(None)
        })
    }

    fn report(self, message: String, hint: Option<String>) {
        let Some(node) = self.node else { return };
        // A block of lines has no width to point at; its key has.
        let span = Some(self.tree.span(node)).filter(|span| !span.is_empty());
        let span = span.unwrap_or_else(|| self.tree.span(self.key.unwrap_or(node)));
        let mut faults = self.faults.borrow_mut();
        if faults.len() <= MAX_PROBLEMS {
            faults.push(Fault { span, message, hint });
        }
    }

    fn mismatch(self, expected: &str, hint: Option<String>) {
        let found = match self.kind() {
            None => "no value".to_owned(),
            Some(Kind::Scalar { text, plain: true }) => Quoted(text).to_string(),
            Some(Kind::Scalar { text, .. }) => format!("the quoted text {}", Quoted(text)),
            Some(Kind::List(_)) => "a list".to_owned(),
            Some(Kind::Map(_)) => "a map".to_owned(),
        };
        self.report(format!("expected {expected}, found {found}"), hint);
    }

    /// `None` for null, which may stand for an empty list or map but for nothing else: a template
    /// that leaves `scope:` blank must not widen a grant to the whole tenant.
    fn kind(self) -> Option<&'a Kind<'a>> {
        self.node.filter(|&node| !self.tree.is_null(node)).map(|node| self.tree.kind(node))
    }

    fn plain(self) -> Option<&'a str> {
        match self.kind() {
            Some(Kind::Scalar { text, plain: true }) => Some(text),
            _ => None,
        }
    }

    /// Quoted or not. Templates quote every value, so quotes matter only where text would do as well.
    fn scalar(self) -> Option<&'a str> {
        match self.kind() {
            Some(Kind::Scalar { text, .. }) => Some(text),
            _ => None,
        }
    }

    fn boolean(self) -> Option<bool> {
        match self.scalar()? {
            "true" | "True" | "TRUE" => Some(true),
            "false" | "False" | "FALSE" => Some(false),
            _ => None,
        }
    }

    fn entries(self) -> &'a [(NodeId, NodeId)] {
        match self.kind() {
            Some(Kind::Map(entries)) => return entries,
            Some(_) => self.mismatch("a map", None),
            None => {}
        }
        &[]
    }

    /// The field that `key` names. A misspelt one is reported and then read as what was meant, so
    /// that one slip is one error.
    fn field(
        self,
        key: NodeId,
        fields: &'static [&'static str],
        taken: &[(&str, NodeId, NodeId)],
    ) -> Option<&'static str> {
        let name = self.tree.text(key)?;
        if let Some(field) = fields.iter().find(|&&field| field == name) {
            return Some(field);
        }
        let known = || fields.iter().copied();
        let hint = suggest(name, known()).unwrap_or_else(|| format!("the keys here are {}", quoted_list(known())));
        self.at(key, None).report(format!("unknown key {}", Quoted(name)), Some(hint));
        let free = |meant: &&str| {
            taken.iter().all(|(field, ..)| field != meant)
                && self.node.and_then(|map| self.tree.get(map, meant)).is_none()
        };
        nearest(name, known()).filter(free)
    }

    fn shape(self, offered: &'static [&'static str]) -> Option<&'static str> {
        let fitting: &[&str] = match self.kind() {
            // Where any value is allowed, a blank is still none.
            None if offered.contains(&"Number") => &[],
            None | Some(Kind::Map(_)) => &["Map"],
            Some(Kind::List(_)) => &["List"],
            Some(Kind::Scalar { plain: true, .. }) if self.boolean().is_some() => &["Bool", "Text"],
            Some(Kind::Scalar { .. }) if self.boolean().is_some() => &["Text", "Bool"],
            Some(Kind::Scalar { .. }) if self.plain().is_some_and(is_json_number) => &["Number", "Text"],
            Some(Kind::Scalar { .. }) => &["Text"],
        };
        fitting.iter().find_map(|shape| offered.iter().copied().find(|offer| offer == shape))
    }
}

/// Only what JSON would call a number is one: `007` and `1_000` are text.
fn is_json_number(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
    matches!(digits, [b'1'..=b'9', ..] | [b'0'] | [b'0', b'.', ..]) && text.parse::<f64>().is_ok_and(f64::is_finite)
}

fn shape_in_words(variant: &str) -> Option<&'static str> {
    match variant {
        "Bool" => Some("`true`, `false`"),
        "Number" => Some("a number"),
        "Text" => Some("text"),
        "List" => Some("a list"),
        "Map" => Some("a map"),
        _ => None,
    }
}

impl<'de> de::Deserializer<'de> for Reader<'_, '_> {
    type Error = Stop;

    /// Documents are made of text, booleans, `u32`, lists, maps, structs and enums. Any other
    /// type is given the text.
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        if let Some(Kind::Scalar { text, .. }) = self.kind() {
            return visitor.visit_str(text);
        }
        let hint = match (self.kind(), self.node.and_then(|node| self.tree.text(node))) {
            (Some(Kind::Map(_)), _) => Some("quote text that holds `: ` or starts with `{`".to_owned()),
            (None, Some("")) => Some("give it a value, or remove it".to_owned()),
            (None, Some(null)) => Some(format!("remove it, or write \"{null}\" in quotes to mean that text")),
            _ => None,
        };
        self.mismatch("text", hint);
        visitor.visit_str("")
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        if self.boolean().is_none() {
            self.mismatch("`true` or `false`", None);
        }
        visitor.visit_bool(self.boolean().unwrap_or_default())
    }

    fn deserialize_u32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        let number = self.scalar().and_then(|text| text.parse().ok());
        if number.is_none() {
            self.mismatch("a whole number", None);
        }
        visitor.visit_u32(number.unwrap_or_default())
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        let items = match (self.kind(), &self.node) {
            (Some(Kind::List(items)), _) => items,
            (Some(Kind::Scalar { text, .. }), Some(node)) => {
                self.mismatch("a list", Some(format!("put {} in square brackets", Quoted(text))));
                std::slice::from_ref(node)
            }
            (Some(_), _) => {
                self.mismatch("a list", None);
                &[]
            }
            (None, _) => &[],
        };
        visitor.visit_seq(Items { reader: self, items: items.iter() })
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        let entries = self.entries().iter().map(|&(key, value)| (self.tree.text(key).unwrap_or_default(), key, value));
        visitor.visit_map(Entries { value: self, entries })
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Stop> {
        let mut entries = Vec::new();
        for &(key, value) in self.entries() {
            entries.extend(self.field(key, fields, &entries).map(|field| (field, key, value)));
        }
        visitor.visit_map(Entries { value: self, entries: entries.into_iter() })
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Stop> {
        let shapes: Vec<_> = variants.iter().filter_map(|variant| shape_in_words(variant)).collect();
        let text = self.node.and_then(|node| self.tree.text(node)).unwrap_or_default();
        let chosen =
            if shapes.is_empty() { variants.iter().copied().find(|&word| word == text) } else { self.shape(variants) };
        if let Some(variant) = chosen {
            return visitor.visit_enum(Variant { reader: self, variant });
        }
        if shapes.is_empty() {
            let words = || variants.iter().copied();
            self.mismatch(&format!("one of {}", quoted_list(words())), suggest(text, words()));
        } else {
            let (last, others) = shapes.split_last().unwrap_or((&"", &[]));
            self.mismatch(&format!("{} or {last}", others.join(", ")), None);
        }
        let variant = variants.first().copied().unwrap_or_default();
        visitor.visit_enum(Variant { reader: Self { node: None, ..self }, variant })
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u64 f32 f64 char str string bytes byte_buf unit unit_struct tuple
        tuple_struct identifier ignored_any
    }
}

struct Items<'a, 'f, 'i> {
    reader: Reader<'a, 'f>,
    items: std::slice::Iter<'i, NodeId>,
}

impl<'de> de::SeqAccess<'de> for Items<'_, '_, '_> {
    type Error = Stop;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Stop> {
        self.items.next().map(|&item| self.reader.at(item, None).run(seed)).transpose()
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.items.len())
    }
}

struct Entries<'a, 'f, I> {
    value: Reader<'a, 'f>,
    entries: I,
}

impl<'de, 'k, I: Iterator<Item = (&'k str, NodeId, NodeId)>> de::MapAccess<'de> for Entries<'_, '_, I> {
    type Error = Stop;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Stop> {
        let Some((name, key, value)) = self.entries.next() else { return Ok(None) };
        self.value = self.value.at(value, Some(key));
        seed.deserialize(StrDeserializer::new(name)).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Stop> {
        self.value.run(seed)
    }

    fn size_hint(&self) -> Option<usize> {
        self.entries.size_hint().1
    }
}

struct Variant<'a, 'f> {
    reader: Reader<'a, 'f>,
    variant: &'static str,
}

impl<'de> de::EnumAccess<'de> for Variant<'_, '_> {
    type Error = Stop;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Stop> {
        Ok((seed.deserialize(StrDeserializer::new(self.variant))?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_, '_> {
    type Error = Stop;

    fn unit_variant(self) -> Result<(), Stop> {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Stop> {
        seed.deserialize(self.reader)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Stop> {
        de::Deserializer::deserialize_seq(self.reader, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, fields: &'static [&'static str], visitor: V) -> Result<V::Value, Stop> {
        de::Deserializer::deserialize_struct(self.reader, "", fields, visitor)
    }
}
