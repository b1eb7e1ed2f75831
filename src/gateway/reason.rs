//! Why an HTTP request passed or did not.

use std::borrow::Cow;

use crate::engine::Reason;

/// The engine's reason, or what settled the request before it came to a check.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum GatewayReason {
    Decided(Reason),
    Public,
    Authenticated,
    Preflight,
    UnknownHost,
    BadPath,
    NoRoute,
    NoTenant,
    NoCredentials,
    BadCredentials,
}

impl GatewayReason {
    /// More than any [`Self::index`].
    pub(crate) const COUNT: usize = 9 + Reason::COUNT;

    pub(crate) fn allows(self) -> bool {
        matches!(self, Self::Decided(Reason::Granted) | Self::Public | Self::Authenticated | Self::Preflight)
    }

    pub(crate) fn index(self) -> usize {
        self.index_and_name().0
    }

    pub(crate) fn as_str(self) -> &'static str {
        self.index_and_name().1
    }

    #[inline]
    fn index_and_name(self) -> (usize, &'static str) {
        match self {
            Self::Public => (0, "PUBLIC"),
            Self::Preflight => (1, "PREFLIGHT"),
            Self::UnknownHost => (2, "UNKNOWN_HOST"),
            Self::BadPath => (3, "BAD_PATH"),
            Self::NoRoute => (4, "NO_ROUTE"),
            Self::NoTenant => (5, "NO_TENANT"),
            Self::NoCredentials => (6, "NO_CREDENTIALS"),
            Self::BadCredentials => (7, "BAD_CREDENTIALS"),
            Self::Authenticated => (8, "AUTHENTICATED"),
            Self::Decided(reason) => (9 + reason as usize, reason.as_str()),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Denial {
    pub(crate) reason: GatewayReason,
    /// For operators, never for the client. It holds nothing that the client sent.
    pub(crate) detail: Cow<'static, str>,
}

impl Denial {
    pub(crate) fn new(reason: GatewayReason, detail: impl Into<Cow<'static, str>>) -> Self {
        Self { reason, detail: detail.into() }
    }
}
