//! A throwaway issuer of tokens.

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

use super::{Dir, repo};

pub struct Issuer {
    pub header: Header,
    key: EncodingKey,
}

impl Issuer {
    pub fn new(kid: &str) -> Self {
        let key = EncodingKey::from_ec_der(
            &rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap().serialize_der(),
        );
        Self { header: Header { kid: Some(kid.into()), ..Header::new(Algorithm::ES256) }, key }
    }

    pub fn rsa(kid: &str) -> Self {
        let pkcs8 = rcgen::KeyPair::generate_for(&rcgen::PKCS_RSA_SHA256).unwrap().serialize_der();
        // For a key of this size, PKCS #8 is 26 bytes and then PKCS #1.
        let key = EncodingKey::from_rsa_der(&pkcs8[26..]);
        Self { header: Header { kid: Some(kid.into()), ..Header::new(Algorithm::RS256) }, key }
    }

    pub fn jwk(&self) -> Value {
        let mut jwk = json!(Jwk::from_encoding_key(&self.key, self.header.alg).unwrap());
        jwk["kid"] = json!(self.header.kid);
        jwk
    }

    /// For SecPortal.
    pub fn token(&self, subject: &str) -> String {
        self.sign(&claims(subject, json!({})))
    }

    pub fn sign(&self, claims: &Value) -> String {
        jsonwebtoken::encode(&self.header, claims, &self.key).unwrap()
    }
}

pub fn jwks(issuers: &[&Issuer]) -> String {
    json!({"keys": issuers.iter().map(|issuer| issuer.jwk()).collect::<Vec<_>>()}).to_string()
}

pub fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

/// Good claims for SecPortal, with `changes` on top. Null removes one.
pub fn claims(subject: &str, changes: Value) -> Value {
    let mut claims =
        json!({"iss": "https://id.secportal.example", "aud": "secportal", "sub": subject, "exp": now() + 600});
    let map = claims.as_object_mut().unwrap();
    map.extend(changes.as_object().unwrap().clone());
    map.retain(|_, value| !value.is_null());
    claims
}

/// The shipped SecPortal, trusting `issuer`.
pub fn secportal(issuer: &Issuer) -> Dir {
    let shipped = |name: &str| std::fs::read_to_string(repo("policies/secportal").join(name)).unwrap();
    Dir::with(&[
        ("product.yaml", &shipped("product.yaml")),
        ("demo.yaml", &shipped("demo.yaml")),
        ("keys.jwks", &jwks(&[issuer])),
    ])
}
