//! The commands and their output.
//!
//! clap parses the arguments. A command then reads policy files, or calls a server through [`client`], and
//! prints through [`output`]. With `--policies` it calls the same server code in its own process.

mod admin;
mod ask;
mod client;
mod connect;
mod console;
mod diff;
mod filter;
mod init;
mod matrix;
mod output;
mod progress;
mod request;
mod rpc;
mod schema;
mod serve;
mod status;
mod test;
mod validate;
mod values;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use futures_util::future::LocalBoxFuture;

#[cfg(test)]
pub(crate) use self::admin::writes_of_import;
use self::output::ERROR;

/// An authorization sidecar: YAML role models, answered over gRPC
#[derive(Debug, Parser)]
#[command(version, after_help = "Exit codes: 0 yes, 1 no (denied, invalid), 2 could not tell.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
// Only the arguments of the chosen command are built.
#[command(defer = true)]
enum Command {
    /// Run the server
    Serve(serve::Serve),
    /// Write a starter product, tenant and test
    Init(init::Init),
    /// Report every error and warning in the policy files
    Validate(validate::Validate),
    /// Run *.test.yaml files against the policies
    Test(test::Test),
    /// Show who gains and loses what between two versions of the policies
    Diff(diff::Diff),
    /// Print a product's role table
    Matrix(matrix::Matrix),
    /// Draw a product's roles, as Mermaid
    Graph(matrix::Graph),
    /// List all the access in a tenant, for an access review
    Review(admin::Review),
    /// Print the JSON Schema of policy or test files
    Schema(schema::SchemaCommand),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Ask whether a subject has a permission
    Check(ask::Check),
    /// List what a subject may do
    Permissions(ask::Permissions),
    /// List who has a permission
    WhoCan(ask::WhoCan),
    /// Show which rows a subject has a permission for, or print that as SQL
    Filter(filter::FilterCommand),
    /// List the tenants that a subject is a member of
    Memberships(ask::Memberships),
    /// Show what the gateway makes of an HTTP request, and at which step it fails
    Request(request::Request),
    /// Show what a server has loaded
    Status(status::Status),
    /// Print a link that signs in to the console once
    Console(console::Console),
    /// Create, change, import and export tenants
    Tenant(admin::Admin<admin::TenantCommand>),
    /// Add, import, remove, deactivate and list members
    Member(admin::Admin<admin::MemberCommand>),
    /// Invite people, and accept invitations
    Invitation(admin::Admin<admin::InvitationCommand>),
    /// Grant, revoke and transfer roles, and define custom ones
    Role(admin::Admin<admin::RoleCommand>),
    /// Change, share, link and list groups
    Group(admin::Admin<admin::GroupCommand>),
    /// Let an identity provider keep members and groups up to date
    Directory(admin::Admin<admin::DirectoryCommand>),
    /// Create, move, delete and list scopes
    Scope(admin::Admin<admin::ScopeCommand>),
    /// Make, rotate, revoke and list API keys
    Key(admin::Admin<admin::KeyCommand>),
    /// Ask for and give approvals under dual control
    Approval(admin::Admin<admin::ApprovalCommand>),
    /// Make several writes at once, or preview them
    Batch(admin::Admin<admin::BatchCommand>),
    /// Read and verify the audit trail
    Audit(admin::Admin<admin::AuditCommand>),
    /// Print each write to a product's tenants as it happens
    Watch(admin::Watch),
}

/// A command's yes or no. An error is "could not tell".
type Outcome = anyhow::Result<bool>;

/// Runs the `rolegate` command. This is not part of the library's interface.
pub fn main() -> ExitCode {
    let matches = Arguments::command().get_matches();
    let outcome = match Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command {
        Command::Serve(command) => command.run(matches.subcommand_matches("serve").unwrap_or(&matches)),
        Command::Init(command) => command.run(),
        Command::Validate(command) => command.run(),
        Command::Test(command) => command.run(),
        Command::Diff(command) => command.run(),
        Command::Matrix(command) => command.run(),
        Command::Graph(command) => command.run(),
        Command::Schema(command) => command.run(),
        Command::Completions { shell } => completions(shell),
        Command::Review(command) => block_on(command.run()),
        Command::Check(command) => block_on(command.run()),
        Command::Permissions(command) => block_on(command.run()),
        Command::WhoCan(command) => block_on(command.run()),
        Command::Filter(command) => block_on(command.run()),
        Command::Memberships(command) => block_on(command.run()),
        Command::Request(command) => block_on(command.run()),
        Command::Status(command) => block_on(command.run()),
        Command::Console(command) => block_on(command.run()),
        Command::Tenant(command) => block_on(command.run()),
        Command::Member(command) => block_on(command.run()),
        Command::Invitation(command) => block_on(command.run()),
        Command::Batch(command) => block_on(command.run()),
        Command::Role(command) => block_on(command.run()),
        Command::Group(command) => block_on(command.run()),
        Command::Directory(command) => block_on(command.run()),
        Command::Scope(command) => block_on(command.run()),
        Command::Key(command) => block_on(command.run()),
        Command::Approval(command) => block_on(command.run()),
        Command::Audit(command) => block_on(command.run()),
        Command::Watch(command) => block_on(command.run()),
    };
    match outcome {
        Ok(yes) => ExitCode::from(u8::from(!yes)),
        Err(error) => {
            output::note(format_args!("{ERROR}error{ERROR:#}: {error:#}"));
            ExitCode::from(2)
        }
    }
}

/// The box keeps the runtime's code from being compiled again for each command.
fn block_on(command: impl Future<Output = Outcome>) -> Outcome {
    let command: LocalBoxFuture<'_, Outcome> = Box::pin(command);
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(command)
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "rolegate", &mut script);
    output::print(String::from_utf8(script)?)?;
    Ok(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn built() -> clap::Command {
        let mut command = Arguments::command();
        command.build();
        command
    }

    fn undescribed(command: &clap::Command) -> Vec<String> {
        let is_plain =
            |argument: &clap::Arg| argument.get_id() == "target" || !argument.get_possible_values().is_empty();
        let own = command.get_arguments().filter(|argument| argument.get_help().is_none() && !is_plain(argument));
        let own = own.map(|argument| format!("{} {}", command.get_name(), argument.get_id()));
        own.chain(command.get_subcommands().flat_map(undescribed)).collect()
    }

    #[test]
    fn every_argument_has_help() {
        assert_eq!(undescribed(&built()), [""; 0]);
    }

    #[test]
    fn a_command_keeps_its_description_once_its_arguments_are_built() {
        let built = built();
        for listed in Arguments::command().get_subcommands() {
            assert_eq!(built.find_subcommand(listed.get_name()).unwrap().get_about(), listed.get_about());
        }
    }
}
