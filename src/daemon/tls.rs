//! Which servers are trusted.

use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

/// Trusts the certificates in `authority`, or else the system's. A plain connection needs neither.
pub(super) fn client_config(
    url: &reqwest::Url,
    authority: Option<&Path>,
) -> Result<ClientConfig, String> {
    let mut roots = RootCertStore::empty();
    if let Some(path) = authority {
        let certificates =
            CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        roots.add_parsable_certificates(
            certificates.map_err(|error| format!("cannot read {}: {error}", path.display()))?,
        );
    }
    if matches!(url.scheme(), "https" | "wss") {
        if authority.is_none() {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        }
        if roots.is_empty() {
            return Err("there is no certificate to trust; install the system's, or give a PEM file as ca_file".to_owned());
        }
    }
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds without CMake")]
    let builder =
        ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let builder =
        builder.with_safe_default_protocol_versions().map_err(|error| error.to_string())?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}
