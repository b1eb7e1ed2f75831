//! Verifies tokens against one set of keys, and remembers those that passed.

use std::sync::Arc;

use dashmap::DashMap;
use jiff::Timestamp;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::model::Id;
use crate::model::http::Jwt;

const MAX_CACHED: usize = 20_000;
/// How far ahead of ours the issuer's clock may be. There is no such grace after `exp`.
const CLOCK_SKEW_SECONDS: f64 = 30.0;

/// What a verified token says.
#[derive(Debug)]
pub(crate) struct Identity {
    pub(super) subject: Id,
    pub(super) assurance: u32,
    pub(super) tenant: Option<String>,
    pub(super) roles: Vec<String>,
    expires: i64,
    /// The rules that it was verified by.
    rules: Arc<Jwt>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum TokenError {
    /// A newer set of keys might verify it.
    UnknownKey,
    Bad(&'static str),
}

struct Key {
    id: Option<String>,
    algorithms: Vec<Algorithm>,
    key: DecodingKey,
}

/// The cache lives and dies with the keys, so no token outlasts the removal of its key.
#[derive(Default)]
pub(crate) struct KeySet {
    keys: Vec<Key>,
    verified: DashMap<[u8; 32], Arc<Identity>, foldhash::fast::RandomState>,
}

impl KeySet {
    /// Keys that cannot verify an asymmetric signature are left out.
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, String> {
        let text = crate::load::encoding::decode(bytes).map_err(|error| error.message)?;
        let set: Value = serde_json::from_str(&text).map_err(|error| format!("this is not a JSON key set: {error}"))?;
        let listed = set.get("keys").and_then(Value::as_array).ok_or("this key set has no list of `keys`")?;
        if listed.iter().any(|key| key.get("d").is_some()) {
            return Err("this key set holds a private key".into());
        }
        Ok(Self { keys: listed.iter().filter_map(key).collect(), ..Self::default() })
    }

    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    pub(super) fn verify(&self, product: &str, rules: &Arc<Jwt>, token: &str) -> Result<Arc<Identity>, TokenError> {
        let name: [u8; 32] =
            Sha256::new().chain_update(product).chain_update([0]).chain_update(token).finalize().into();
        let now = Timestamp::now().as_second();

        let cached = self.verified.get(&name).map(|known| Arc::clone(&known));
        let identity = match cached.filter(|known| Arc::ptr_eq(&known.rules, rules)) {
            Some(known) => known,
            None => {
                let identity = Arc::new(identity(&self.claims(rules, token)?, rules, now).map_err(TokenError::Bad)?);
                if self.verified.len() >= MAX_CACHED {
                    // The digest is as good as a coin.
                    self.verified.retain(|[byte, ..], known| known.expires > now && (byte ^ name[0]).is_multiple_of(2));
                }
                self.verified.insert(name, Arc::clone(&identity));
                identity
            }
        };
        if identity.expires <= now { Err(TokenError::Bad("the token has expired")) } else { Ok(identity) }
    }

    fn claims(&self, rules: &Jwt, token: &str) -> Result<Value, TokenError> {
        let header =
            jsonwebtoken::decode_header(token).map_err(|_| TokenError::Bad("the token is not a signed JWT"))?;
        if header.crit.is_some() {
            return Err(TokenError::Bad("the token has critical extensions"));
        }
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&rules.issuer]);
        validation.set_audience(&rules.audiences);
        validation.set_required_spec_claims(&["iss", "aud", "exp"]);
        validation.leeway = 0;

        let mut error = TokenError::UnknownKey;
        for key in self.keys.iter().filter(|key| header.kid.is_none() || key.id.is_none() || key.id == header.kid) {
            if !key.algorithms.contains(&header.alg) {
                error = TokenError::Bad("the token's algorithm is not that of its key");
                continue;
            }
            error = match jsonwebtoken::decode(token, &key.key, &validation).map_err(|error| error.into_kind()) {
                Ok(verified) => return Ok(verified.claims),
                Err(ErrorKind::InvalidSignature) => TokenError::Bad("the token's signature is wrong"),
                Err(ErrorKind::ExpiredSignature) => return Err(TokenError::Bad("the token has expired")),
                Err(ErrorKind::InvalidIssuer) => return Err(TokenError::Bad("the token has another issuer")),
                Err(ErrorKind::InvalidAudience) => return Err(TokenError::Bad("the token is for another audience")),
                Err(ErrorKind::MissingRequiredClaim(_)) => {
                    return Err(TokenError::Bad("the token lacks `iss`, `aud` or `exp`"));
                }
                Err(_) => TokenError::Bad("the token is malformed"),
            };
        }
        Err(error)
    }
}

fn key(jwk: &Value) -> Option<Key> {
    use Algorithm::*;
    let text = |name: &str| jwk.get(name).and_then(Value::as_str);
    let verifies = |operations: &Vec<Value>| operations.iter().any(|operation| operation == "verify");
    if text("use").is_some_and(|purpose| purpose != "sig")
        || !jwk.get("key_ops").and_then(Value::as_array).is_none_or(verifies)
    {
        return None;
    }
    let (mut algorithms, key) = match (text("kty")?, text("crv")) {
        ("RSA", _) => {
            (vec![RS256, RS384, RS512, PS256, PS384, PS512], DecodingKey::from_rsa_components(text("n")?, text("e")?))
        }
        ("EC", Some("P-256")) => (vec![ES256], DecodingKey::from_ec_components(text("x")?, text("y")?)),
        ("EC", Some("P-384")) => (vec![ES384], DecodingKey::from_ec_components(text("x")?, text("y")?)),
        ("OKP", Some("Ed25519")) => (vec![EdDSA], DecodingKey::from_ed_components(text("x")?)),
        _ => return None,
    };
    algorithms.retain(|algorithm| {
        text("alg").is_none_or(|named| named.parse().is_ok_and(|named: Algorithm| named == *algorithm))
    });
    Some(Key { id: text("kid").map(str::to_owned), algorithms, key: key.ok()? })
}

fn identity(claims: &Value, rules: &Arc<Jwt>, now: i64) -> Result<Identity, &'static str> {
    // A name with dots may be a URL, or a path.
    let claim =
        |name: &str| claims.get(name).or_else(|| name.split('.').try_fold(claims, |value, part| value.get(part)));
    let text = |value: &Value| match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    };
    if claims.get("iss").and_then(Value::as_str) != Some(&rules.issuer) {
        return Err("the token has another issuer");
    }
    if claims.get("nbf").is_some_and(|from| from.as_f64().is_none_or(|from| from > now as f64 + CLOCK_SKEW_SECONDS)) {
        return Err("the token is not valid yet");
    }
    let subject = claim(&rules.subject_claim).and_then(text).and_then(|id| Id::new(&id).ok());
    let level = |level: String| level.to_ascii_lowercase().trim_start_matches("aal").parse().ok();
    let mut roles = match (rules.roles_claim.as_deref().and_then(claim), rules.roles_separator.as_deref()) {
        (Some(Value::Array(roles)), _) => roles.iter().filter_map(text).collect(),
        (Some(Value::String(roles)), Some(separator)) => {
            roles.split(separator).map(|role| role.trim_matches(' ').to_owned()).collect()
        }
        (Some(Value::String(role)), None) => vec![role.clone()],
        _ => Vec::new(),
    };
    // What cannot be a role gives nothing, and must not spoil the rest of the token.
    roles.retain(|role| Id::check(role).is_ok());
    Ok(Identity {
        subject: subject.ok_or("the token names no subject")?,
        assurance: rules.assurance_claim.as_deref().and_then(claim).and_then(text).and_then(level).unwrap_or(0),
        tenant: rules.tenant_claim.as_deref().and_then(claim).and_then(text),
        roles,
        expires: claims.get("exp").and_then(Value::as_f64).ok_or("the token has no `exp`")? as i64,
        rules: Arc::clone(rules),
    })
}
