//! `directory`.

use super::{AdminCommand, Session, shown_time};
use crate::cli::Outcome;
use crate::cli::output::{note, plain, print, shown};
use crate::cli::values::Target;
use crate::proto::{Directory, MemberIdFrom};

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct DirectoryArgs {
    #[arg(value_name = "PRODUCT/TENANT")]
    target: Target,
    /// Its name, such as okta
    directory: String,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub(in crate::cli) enum IdSource {
    #[value(alias = "user_name")]
    UserName,
    #[value(alias = "external_id")]
    ExternalId,
    Claim,
}

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum DirectoryCommand {
    /// Make a directory, and print its SCIM secret this once
    Create {
        #[command(flatten)]
        which: DirectoryArgs,
        /// Where a user's member id comes from
        #[arg(long, value_name = "WHERE")]
        member_id_from: IdSource,
    },
    /// End its secret, and print a new one this once
    Rotate(DirectoryArgs),
    /// Delete a directory, and all access that came through it
    Delete(DirectoryArgs),
    /// Say that --actor is this user of the directory
    Claim {
        #[command(flatten)]
        which: DirectoryArgs,
        /// The user's userName
        user_name: String,
    },
    /// List directories, with their last sync and latest refusals
    List {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
    },
}

impl AdminCommand for DirectoryCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Create { which: DirectoryArgs { target, directory }, member_id_from } => {
                let member_id_from = i32::from(match member_id_from {
                    IdSource::UserName => MemberIdFrom::UserName,
                    IdSource::ExternalId => MemberIdFrom::ExternalId,
                    IdSource::Claim => MemberIdFrom::Claim,
                });
                let made = send!(session, target, CreateDirectoryRequest { directory, member_id_from });
                show_secret(session, &made, &made.secret)
            }
            Self::Rotate(DirectoryArgs { target, directory }) => {
                let made = send!(session, target, RotateDirectoryRequest { directory });
                show_secret(session, &made, &made.secret)
            }
            Self::Delete(DirectoryArgs { target, directory }) => {
                write!(session, target, DeleteDirectoryRequest { directory })
            }
            Self::Claim { which: DirectoryArgs { target, directory }, user_name } => {
                let claimed = send!(session, target, ClaimDirectoryUserRequest { directory, user_name });
                if !claimed.active && !session.flags.format.json {
                    note("the identity provider has deactivated this user");
                }
                session.done(&claimed)
            }
            Self::List { target } => {
                let request = request!(session, target, ListDirectoriesRequest {});
                let directories = session.client.call(request).await?.directories;
                let heading = ["DIRECTORY", "MEMBER ID FROM", "LAST SYNC", "CREATED BY", "ASSIGNS", "MANAGES"];
                session.show(&directories, heading, row)?;
                directories.iter().filter(|_| !session.flags.format.json).try_for_each(show_problems)?;
                Ok(true)
            }
        }
    }
}

fn show_secret(session: &Session, response: &impl prost::Name, secret: &str) -> Outcome {
    anyhow::ensure!(
        !secret.is_empty(),
        "this was done before, and a secret is shown only once; if it is lost, rotate the directory"
    );
    session.done(response)
}

fn row(directory: &Directory) -> [String; 6] {
    let member_id_from = match directory.member_id_from() {
        MemberIdFrom::UserName => "user-name",
        MemberIdFrom::ExternalId => "external-id",
        MemberIdFrom::Claim => "claim",
        MemberIdFrom::Unspecified => "",
    };
    [
        directory.name.clone(),
        member_id_from.to_owned(),
        directory.last_sync.map_or("never".to_owned(), |time| shown_time(Some(time))),
        if directory.created_by.is_empty() { "(operator)".to_owned() } else { shown(&directory.created_by) },
        directory.assigns.join(", "),
        directory.manages.join(", "),
    ]
}

fn show_problems(directory: &Directory) -> anyhow::Result<()> {
    let name = &directory.name;
    if !directory.paused_because.is_empty() {
        print(format_args!("\n{name} is paused: {}", plain(&directory.paused_because)))?;
    }
    if !directory.refusals.is_empty() {
        print(format_args!("\nThe latest refusals of {name}:"))?;
    }
    for event in &directory.refusals {
        let what = format!("{} {} {}", event.kind, shown(&event.member), shown(&event.target));
        let time = shown_time(event.time);
        print(format_args!("  {time}  {}: {} ({})", plain(what.trim()), plain(&event.refusal), event.refused_by))?;
    }
    Ok(())
}
