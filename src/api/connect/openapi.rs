//! `/openapi.json`, made from the descriptors and their comments.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::routing::get;
use http::header;
use prost_reflect::{
    DescriptorPool, EnumDescriptor, FieldDescriptor, FileDescriptor, Kind, MessageDescriptor, MethodDescriptor,
};
use serde_json::{Map, Value, json};

use super::error::CODES;
use super::{JSON, is_unary};
use crate::api::App;
use crate::proto;

/// Like reflection, it tells nothing of any product and so needs no caller.
pub(in crate::api) fn route() -> Router<Arc<App>> {
    static TEXT: LazyLock<String> = LazyLock::new(|| format!("{:#}\n", document()));
    Router::new().route("/openapi.json", get(async || ([(header::CONTENT_TYPE, JSON)], TEXT.as_str())))
}

fn document() -> Value {
    let pool = DescriptorPool::decode(proto::COMMENTED_DESCRIPTORS).unwrap_or_default();
    let services: Vec<_> = pool.services().collect();
    let methods: Vec<_> = services.iter().flat_map(|service| service.methods()).filter(is_unary).collect();
    let mut schemas = Schemas::default();
    // Requests come first, since a message that any of them holds has no required field.
    for method in &methods {
        schemas.message(&method.input(), Direction::Request);
    }
    let paths: Map<_, _> = methods.iter().map(|method| path(method, &mut schemas)).collect();
    schemas.0.insert("Error".into(), error_schema());
    let tags: Vec<_> = services
        .iter()
        .map(|service| json!({"name": service.name(), "description": comment(&service.parent_file(), service.path())}))
        .collect();
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "rolegate",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Every unary RPC, in the unary form of the Connect protocol. A request may also spell \
                            a field as the protos and these descriptions do: `min_revision` for `minRevision`.",
        },
        "servers": [{"url": "/"}],
        "security": [{"caller": []}, {}],
        "tags": tags,
        "paths": paths,
        "components": {
            "securitySchemes": {"caller": {"type": "http", "scheme": "bearer", "description": "The token of the calling program."}},
            "schemas": schemas.0,
        },
    })
}

fn path(method: &MethodDescriptor, schemas: &mut Schemas) -> (String, Value) {
    let content = |schema| json!({JSON: {"schema": schema}});
    let operation = json!({
        "operationId": method.name(),
        "tags": [method.parent_service().name()],
        "description": comment(&method.parent_file(), method.path()),
        "requestBody": {"required": true, "content": content(reference(method.input().name()))},
        "responses": {
            "200": {"description": "The answer.", "content": content(schemas.message(&method.output(), Direction::Response))},
            "default": {"description": "An error. Treat it as a denial.", "content": content(reference("Error"))},
        },
    });
    (format!("/{}/{}", method.parent_service().full_name(), method.name()), json!({"post": operation}))
}

fn error_schema() -> Value {
    let codes: BTreeSet<_> = CODES.iter().map(|&(_, name, _)| name).collect();
    let detail = json!({"type": "object", "properties": {"type": {"type": "string"}, "value": {"type": "string"}}});
    json!({
        "type": "object",
        "required": ["code", "message", "rule", "details"],
        "additionalProperties": false,
        "properties": {
            "code": {"type": "string", "enum": codes},
            "message": {"type": "string"},
            "rule": {"type": "string", "description": "The rule of administration that refused, or else empty."},
            "effect": reference("rolegate.v1.Effect"),
            "details": {"type": "array", "items": detail, "description": "The rule and the effect again, for Connect's clients."},
        },
    })
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

/// The comment above the element at `path`.
fn comment(file: &FileDescriptor, path: &[i32]) -> String {
    let mut locations = file.file_descriptor_proto().source_code_info.iter().flat_map(|info| &info.location);
    let text = locations.find(|location| location.path == path).map_or("", |location| location.leading_comments());
    // Markdown takes four spaces for preformatted text, and the protos use two.
    let line = |line: &str| if line.starts_with("   ") { format!(" {line}") } else { line.trim().to_owned() };
    text.lines().map(line).collect::<Vec<_>>().join("\n")
}

fn described(mut schema: Value, description: String) -> Value {
    if let Some(schema) = schema.as_object_mut().filter(|_| !description.is_empty()) {
        schema.insert("description".into(), description.into());
    }
    schema
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Request,
    Response,
}

/// By name. Each method defines what it is given, if that is new, and returns the schema that refers to it.
#[derive(Default)]
struct Schemas(BTreeMap<String, Value>);

impl Schemas {
    fn message(&mut self, message: &MessageDescriptor, direction: Direction) -> Value {
        match message.full_name() {
            "google.protobuf.Struct" => return json!({"type": "object"}),
            "google.protobuf.Value" => return json!({}),
            "google.protobuf.Timestamp" => return json!({"type": "string", "format": "date-time"}),
            "google.protobuf.Duration" => return json!({"type": "string", "pattern": r"^[0-9]+(\.[0-9]{1,9})?s$"}),
            _ if self.0.contains_key(message.name()) => return reference(message.name()),
            // Its place is taken first, in case it holds itself.
            _ => self.0.insert(message.name().into(), Value::Null),
        };
        let properties: Map<_, _> =
            message.fields().map(|field| (field.json_name().into(), self.field(&field, direction))).collect();
        let always_written =
            message.fields().filter(|field| direction == Direction::Response && !field.supports_presence());
        let required: Vec<_> = always_written.map(|field| field.json_name().to_owned()).collect();
        let schema =
            json!({"type": "object", "required": required, "additionalProperties": false, "properties": properties});
        self.0.insert(message.name().into(), described(schema, comment(&message.parent_file(), message.path())));
        reference(message.name())
    }

    fn field(&mut self, field: &FieldDescriptor, direction: Direction) -> Value {
        let schema = match field.kind() {
            Kind::Message(entry) if field.is_map() => {
                json!({"type": "object", "additionalProperties": self.field(&entry.map_entry_value_field(), direction)})
            }
            Kind::Message(message) => self.message(&message, direction),
            Kind::Enum(values) => self.enumeration(&values),
            Kind::String => json!({"type": "string"}),
            Kind::Bytes => json!({"type": "string", "contentEncoding": "base64"}),
            Kind::Bool => json!({"type": "boolean"}),
            Kind::Double | Kind::Float => json!({"type": "number"}),
            Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 => json!({"type": "integer", "format": "int32"}),
            Kind::Uint32 | Kind::Fixed32 => json!({"type": "integer", "minimum": 0, "maximum": u32::MAX}),
            // As text, since JSON's numbers cannot hold them all.
            Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 => json!({"type": "string", "pattern": "^-?[0-9]{1,19}$"}),
            Kind::Uint64 | Kind::Fixed64 => json!({"type": "string", "pattern": "^[0-9]{1,20}$"}),
        };
        let schema = if field.is_list() { json!({"type": "array", "items": schema}) } else { schema };
        described(schema, comment(&field.parent_file(), field.path()))
    }

    fn enumeration(&mut self, values: &EnumDescriptor) -> Value {
        let file = values.parent_file();
        let mut lines = vec![comment(&file, values.path()), String::new()];
        for value in values.values() {
            lines.push(
                format!("- `{}` {}", value.name(), comment(&file, value.path()).replace('\n', " "))
                    .trim_end()
                    .to_owned(),
            );
        }
        let names: Vec<_> = values.values().map(|value| value.name().to_owned()).collect();
        let schema = described(json!({"type": "string", "enum": names}), lines.join("\n").trim().to_owned());
        self.0.insert(values.name().into(), schema);
        reference(values.name())
    }
}
