//! Makes the calls that the shared scenario asks for, through the Rust client. `../driver.py` has the protocol.

use std::error::Error;

use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MethodDescriptor, SerializeOptions};
use rolegate::client::{Client, refusing_rule};
use serde_json::{Value, json};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn connect(settings: &Value) -> Result<Client> {
    let text = |name| settings.get(name).and_then(Value::as_str);
    let address = text("address").ok_or("there is no address")?;
    let endpoint = match (text("ca_cert"), text("client_cert"), text("client_key")) {
        (Some(ca), Some(chain), Some(key)) => {
            let (ca, chain, key) = (std::fs::read(ca)?, std::fs::read(chain)?, std::fs::read(key)?);
            let tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(ca));
            Endpoint::from_shared(format!("https://{address}"))?
                .tls_config(tls.identity(Identity::from_pem(chain, key)))?
        }
        _ if address.starts_with("unix:") => Endpoint::from_shared(address.to_owned())?,
        _ => Endpoint::from_shared(format!("http://{address}"))?,
    };
    Ok(Client::new(endpoint.connect_lazy()).with_token(text("token").unwrap_or_default())?)
}

/// The request in protobuf's JSON form, in which a subject is an object and a length of time is text.
fn request(method: &MethodDescriptor, mut fields: serde_json::Map<String, Value>) -> Result<DynamicMessage> {
    fields.insert("product".into(), "crm".into());
    for (name, value) in &mut fields {
        match name.as_str() {
            "subject" | "actor" if value.is_string() => *value = json!({"id": value}),
            "expires_in" => *value = format!("{value}s").into(),
            _ => {}
        }
    }
    Ok(DynamicMessage::deserialize(method.input(), Value::Object(fields))?)
}

async fn send(client: &Client, name: &str, request: &DynamicMessage) -> Result<tonic::Result<Vec<u8>>> {
    macro_rules! methods {
        ($($service:ident: $($method:ident)*;)*) => {
            match name {
                $($(stringify!($method) => {
                    let request = tonic::Request::new(request.transcode_to()?);
                    Ok(client.$service().$method(request).await.map(|response| response.get_ref().encode_to_vec()))
                })*)*
                _ => Err(format!("the driver has no {name}").into()),
            }
        };
    }
    methods! {
        decisions: check list_permissions list_scopes list_memberships;
        admin: create_tenant add_member remove_member set_attributes grant_role list_members create_scope
            create_invitation accept_invitation create_api_key batch_write;
    }
}

async fn call(client: &Client, pool: &DescriptorPool, name: &str, fields: Value) -> Result<Value> {
    let mut methods = pool.services().flat_map(|service| service.methods().collect::<Vec<_>>());
    let method = methods.find(|method| method.name().to_lowercase() == name.replace('_', "")).ok_or("no such RPC")?;
    let (mut fields, mut items): (serde_json::Map<_, _>, _) = (serde_json::from_value(fields)?, Vec::new());
    loop {
        let bytes = match send(client, name, &request(&method, fields.clone())?).await? {
            Ok(bytes) => bytes,
            Err(status) => {
                let words = format!("{:?}", status.code()).chars().fold(String::new(), |words, letter| {
                    let gap = if letter.is_uppercase() && !words.is_empty() { "_" } else { "" };
                    format!("{words}{gap}{}", letter.to_ascii_uppercase())
                });
                return Ok(json!({"error": {"code": words, "rule": refusing_rule(&status).unwrap_or_default()}}));
            }
        };
        let options = SerializeOptions::new().use_proto_field_name(true).skip_default_fields(false);
        let response = DynamicMessage::decode(method.output(), &*bytes)?;
        let response = response.serialize_with_options(serde_json::value::Serializer, &options)?;
        if !["list_members", "list_memberships"].contains(&name) {
            return Ok(json!({"result": response}));
        }
        let list = response.get(name.trim_start_matches("list_")).and_then(Value::as_array);
        items.extend(list.cloned().unwrap_or_default());
        match response.get("next_page_token") {
            Some(token) if token != "" => fields.insert("page_token".into(), token.clone()),
            _ => return Ok(json!({"result": items})),
        };
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let mut lines = std::io::stdin().lines();
    let client = connect(&serde_json::from_str(&lines.next().ok_or("there are no settings")??)?)?;
    let pool = DescriptorPool::decode(&*std::fs::read(std::env::args().nth(1).ok_or("name a descriptor set")?)?)?;
    for line in lines {
        let (name, fields): (String, Value) = serde_json::from_str(&line?)?;
        println!("{}", call(&client, &pool, &name, fields).await?);
    }
    Ok(())
}
