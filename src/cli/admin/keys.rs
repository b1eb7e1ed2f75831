//! `key`.

use jiff::Timestamp;

use super::structure::Named;
use super::{AdminCommand, Session, given, length, parse_time, shown_time};
use crate::cli::Outcome;
use crate::cli::output::{id_list, shown};
use crate::cli::values::Target;
use crate::proto::ApiKey;

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum KeyCommand {
    /// Make an API key, and print it this once
    Create {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// The default is the actor
        #[arg(value_parser = given)]
        member: Option<String>,
        /// Names or patterns, with commas between
        #[arg(long, required = true, value_delimiter = ',')]
        permissions: Vec<String>,
        /// Limit the key to this scope and those below it; may be repeated
        #[arg(long = "scope", value_name = "SCOPE")]
        scopes: Vec<String>,
        /// An end sooner than the product's: a time, or a length such as 12h
        #[arg(long, value_parser = parse_time, value_name = "TIME")]
        until: Option<prost_types::Timestamp>,
        /// For people
        #[arg(long, default_value = "", hide_default_value = true)]
        description: String,
    },
    /// Make a new key like an old one, and print it this once
    Rotate {
        #[command(flatten)]
        key: Named,
        /// How long the old key goes on [default: 24h]
        #[arg(long, value_parser = length, value_name = "TIME")]
        overlap: Option<prost_types::Duration>,
    },
    /// End a key at once
    Revoke(Named),
    /// List keys with their age, last use and maker, and which are due for rotation
    List {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// Only this member's
        #[arg(long)]
        member: Option<String>,
    },
}

impl AdminCommand for KeyCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Create { target, member, permissions, scopes, until, description } => {
                write!(
                    session,
                    target,
                    CreateApiKeyRequest { member: member.unwrap_or_default(), permissions, scopes, until, description }
                )
            }
            Self::Rotate { key, overlap } => {
                write!(session, key.target, RotateApiKeyRequest { id: key.id, overlap })
            }
            Self::Revoke(key) => write!(session, key.target, RevokeApiKeyRequest { id: key.id }),
            Self::List { target, member } => {
                let keys = list!(session.keys, target, ListApiKeysRequest { member: member.unwrap_or_default() });
                session.show(
                    &keys,
                    [
                        "KEY",
                        "MEMBER",
                        "AGE",
                        "LAST USED",
                        "EXPIRES",
                        "STATE",
                        "PERMISSIONS",
                        "SCOPES",
                        "DESCRIPTION",
                        "CREATED BY",
                    ],
                    row,
                )
            }
        }
    }
}

fn row(key: &ApiKey) -> [String; 10] {
    let state = match key {
        ApiKey { expired: true, .. } => "expired",
        ApiKey { maker_gone: true, .. } => "maker gone",
        ApiKey { due: true, .. } => "due",
        _ if !key.rotated_to.is_empty() => "rotated",
        _ => "ok",
    };
    let used = key.last_used.map_or("never".to_owned(), |time| format!("{} ago", since(time)));
    let (age, expires) = (key.created.map(since).unwrap_or_default(), shown_time(key.expires));
    [
        key.id.clone(),
        shown(&key.member),
        age,
        used,
        expires,
        state.into(),
        key.permissions.join(", "),
        id_list(&key.scopes),
        key.description.clone(),
        shown(&key.created_by),
    ]
}

fn since(time: prost_types::Timestamp) -> String {
    let seconds = (Timestamp::now().as_second() - time.seconds).max(0);
    let (size, unit) =
        [(86_400, "d"), (3_600, "h"), (60, "m")].into_iter().find(|&(size, _)| seconds >= size).unwrap_or((1, "s"));
    format!("{}{unit}", seconds / size)
}
