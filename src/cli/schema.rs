//! `schema`: JSON Schema for editors, from the types that the files are read into.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Value, json};

use super::Outcome;
use super::output::{Format, print};
use super::test::document::TestFile;
use crate::load::document::{ProductDocument, TenantDocument, VERSION};

#[derive(Debug, clap::Args)]
pub(super) struct SchemaCommand {
    #[arg(default_value = "policy")]
    of: Files,
    #[command(flatten)]
    _format: Format,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub(super) enum Files {
    /// Products and tenants
    Policy,
    /// *.test.yaml
    Test,
}

impl SchemaCommand {
    pub(super) fn run(self) -> Outcome {
        print(self.of.schema())?;
        Ok(true)
    }
}

impl Files {
    pub(super) fn schema(self) -> String {
        let mut generator =
            SchemaSettings::draft07().with_transform(RecursiveTransform(as_the_loader_reads)).into_generator();
        let mut root = match self {
            Self::Policy => {
                json!({"title": "rolegate policy", "if": {"required": ["tenant"]}, "then": of::<TenantDocument>(&mut generator), "else": of::<ProductDocument>(&mut generator)})
            }
            Self::Test => json!({"title": "rolegate tests", "allOf": [of::<TestFile>(&mut generator)]}),
        };
        let common = json!({
            "$schema": "http://json-schema.org/draft-07/schema#",
            "type": "object",
            "required": ["version", "product"],
            "properties": {"version": {"enum": [VERSION, VERSION.to_string()]}},
            "definitions": generator.take_definitions(true),
        });
        if let (Some(root), Value::Object(common)) = (root.as_object_mut(), common) {
            root.extend(common);
        }
        format!("{root:#}")
    }
}

fn of<T: JsonSchema>(generator: &mut SchemaGenerator) -> Schema {
    generator.subschema_for::<T>()
}

/// Unknown keys are errors. Only a list or a map may be blank. An id may look like a number, and a
/// number or a boolean may be quoted.
fn as_the_loader_reads(schema: &mut Schema) {
    let Some(schema) = schema.as_object_mut() else { return };
    schema.retain(|key, _| key != "default" && key != "format");
    if schema.contains_key("properties") {
        schema.insert("additionalProperties".into(), false.into());
    }
    for key in ["anyOf", "enum"] {
        schema.get_mut(key).and_then(Value::as_array_mut).into_iter().for_each(|choices| {
            choices.retain(|choice| !choice.is_null() && choice.get("type") != Some(&json!("null")))
        });
    }
    let is_free = !schema.contains_key("enum") && !schema.contains_key("const");
    let Some(kind) = schema.get("type").map(|kind| kind.get(0).unwrap_or(kind).clone()) else { return };
    let mut or_quoted = |pattern: &str| {
        schema.insert("pattern".into(), pattern.into());
        json!([kind, "string"])
    };
    let kinds = match kind.as_str() {
        Some("integer") => or_quoted("^[0-9]+$"),
        Some("boolean") => or_quoted("^(true|false)$"),
        Some("string") if is_free => json!(["string", "number", "boolean"]),
        Some(whole @ ("array" | "object")) => json!([whole, "null"]),
        other => json!(other),
    };
    schema.insert("type".into(), kinds);
}
