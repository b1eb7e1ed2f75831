//! Generates the gRPC code from `proto/`, with no need for `protoc`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    // Unlike RUSTFLAGS, this lets the fuzz targets be linted without building every dependency again.
    println!("cargo::rerun-if-env-changed=ROLEGATE_LINT_FUZZING");
    if std::env::var_os("ROLEGATE_LINT_FUZZING").is_some() {
        println!("cargo::rustc-cfg=fuzzing");
    }
    #[cfg(feature = "server")]
    generate::for_server()?;
    #[cfg(feature = "client")]
    generate::for_client()?;
    Ok(())
}

#[cfg(any(feature = "server", feature = "client"))]
mod generate {
    use std::path::PathBuf;

    type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

    fn compile(names: &[&str]) -> Result<protox::Compiler> {
        let mut compiler = protox::Compiler::new(["proto"])?;
        compiler.include_imports(true).include_source_info(true);
        compiler.open_files(names.iter().map(|name| format!("rolegate/v1/{name}.proto")))?;
        Ok(compiler)
    }

    fn folder(name: &str) -> Result<PathBuf> {
        let path = PathBuf::from(std::env::var("OUT_DIR")?).join(name);
        std::fs::create_dir_all(&path)?;
        Ok(path)
    }

    fn builder() -> tonic_prost_build::Builder {
        tonic_prost_build::configure().build_transport(false)
    }

    #[cfg(feature = "server")]
    pub fn for_server() -> Result<()> {
        let compiler = compile(&["decision", "admin", "follow"])?;
        std::fs::write(folder("")?.join("descriptors.bin"), compiler.encode_file_descriptor_set())?;
        let mut config = tonic_prost_build::Config::new();
        config.enable_type_names();
        // Rare and large, in a message that is moved for every check.
        config.boxed(".rolegate.v1.CheckResponse.explanation");
        builder().build_server(false).compile_fds_with_config(compiler.file_descriptor_set(), config)?;

        // The servers are apart, since only the gRPC transport may know of them.
        Ok(builder()
            .build_client(false)
            .out_dir(folder("server")?)
            .extern_path(".rolegate.v1", "crate::proto")
            .codec_path("crate::api::grpc::codec::Codec")
            .compile_fds(compiler.file_descriptor_set())?)
    }

    /// These types are public, so each must be free to gain a field.
    #[cfg(feature = "client")]
    pub fn for_client() -> Result<()> {
        Ok(builder()
            .build_server(false)
            .out_dir(folder("client")?)
            .type_attribute(".", "#[non_exhaustive]")
            .compile_fds(compile(&["decision", "admin"])?.file_descriptor_set())?)
    }
}
