//! Generates the files in `schema/` from the types that policies and tests are read into.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Value, json};

use super::Files;
use crate::cli::test::document::TestFile;
use crate::load::document::{ProductDocument, TenantDocument, VERSION};

#[test]
fn the_schemas_are_those_of_the_types() {
    for (files, name) in [(Files::Policy, "policy.json"), (Files::Test, "test.json")] {
        if std::env::var_os("UPDATE_GOLDEN").is_some() {
            std::fs::write(format!("{}/schema/{name}", env!("CARGO_MANIFEST_DIR")), generate(files) + "\n").unwrap();
        } else {
            assert!(
                files.schema() == generate(files),
                "schema/{name} is out of date: run `UPDATE_GOLDEN=1 cargo test`"
            );
        }
    }
}

fn generate(files: Files) -> String {
    let mut generator =
        SchemaSettings::draft07().with_transform(RecursiveTransform(as_the_loader_reads)).into_generator();
    let mut root = match files {
        Files::Policy => {
            json!({"title": "rolegate policy", "if": {"required": ["tenant"]}, "then": of::<TenantDocument>(&mut generator), "else": of::<ProductDocument>(&mut generator)})
        }
        Files::Test => json!({"title": "rolegate tests", "allOf": [of::<TestFile>(&mut generator)]}),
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
