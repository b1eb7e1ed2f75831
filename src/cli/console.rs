//! `console`.

use super::Outcome;
use super::connect::Server;
use super::output::{Format, note, print, print_json};
use crate::api::console::{LINK_LIFETIME, LINK_PATH, Link};

#[derive(Debug, clap::Args)]
pub(super) struct Console {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    server: Server,
}

impl Console {
    pub(super) async fn run(self) -> Outcome {
        let link: Link = self.server.with_local_token().await?.json(http::Method::POST, LINK_PATH).await?;
        if self.format.json {
            print_json(&link)?;
        } else {
            let lifetime = LINK_LIFETIME.as_secs() / 60;
            note(format_args!("Open this link within {lifetime} minutes. It signs in once, as `{}`.", link.caller));
            print(&link.url)?;
        }
        Ok(true)
    }
}
