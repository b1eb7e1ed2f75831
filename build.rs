//! Generates the gRPC code from `proto/`, with no need for `protoc`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    println!("cargo::rerun-if-changed=startup-code.txt");
    // Unlike RUSTFLAGS, this lets the fuzz targets be linted without building every dependency again.
    println!("cargo::rerun-if-env-changed=ROLEGATE_LINT_FUZZING");
    if std::env::var_os("ROLEGATE_LINT_FUZZING").is_some() {
        println!("cargo::rustc-cfg=fuzzing");
    }
    #[cfg(feature = "server")]
    generate::for_server()?;
    #[cfg(feature = "server")]
    shrink_the_command()?;
    #[cfg(feature = "client")]
    generate::for_client()?;
    Ok(())
}

/// Has the linker merge equal functions, pack the relocations, and keep together what a server runs most.
/// Not every linker and C library can, so each flag is first tried on an empty program.
#[cfg(feature = "server")]
fn shrink_the_command() -> Result<(), Box<dyn std::error::Error>> {
    use std::env::var;
    use std::process::Command;

    if var("PROFILE")? != "release" || var("HOST")? != var("TARGET")? {
        return Ok(());
    }
    let program = std::path::Path::new(&var("OUT_DIR")?).join("empty");
    let source = program.with_extension("rs");
    std::fs::write(&source, "fn main() {}")?;
    let script = program.with_file_name("startup.ld");
    std::fs::write(&script, linker_script(&std::fs::read_to_string("startup-code.txt")?))?;
    let succeeds = |command: &mut Command| command.output().is_ok_and(|it| it.status.success());
    for flag in ["-Wl,--icf=all", "-Wl,-z,pack-relative-relocs", &format!("-T{}", script.display())] {
        let mut rustc = Command::new(var("RUSTC")?);
        rustc.args(var("CARGO_ENCODED_RUSTFLAGS")?.split_terminator('\x1f'));
        rustc.args(var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
        rustc.arg(format!("-Clink-arg={flag}")).arg(&source).arg("-o").arg(&program);
        if succeeds(&mut rustc) && succeeds(&mut Command::new(&program)) {
            println!("cargo::rustc-link-arg-bins={flag}");
        }
    }
    Ok(())
}

/// Puts the functions whose symbols start with a line of `lists` before all others, list by list. An empty line ends a list.
#[cfg(feature = "server")]
fn linker_script(lists: &str) -> String {
    let sections_of = |list: &str| {
        let prefixes = list.lines().filter(|line| !line.starts_with('#'));
        let sections: String = prefixes.map(|prefix| format!(".text.{prefix}* .text.unlikely.{prefix}*\n")).collect();
        format!("*({sections})\n")
    };
    let sections: String = lists.split("\n\n").map(sections_of).collect();
    format!("SECTIONS {{ .text.startup : {{ {sections} }} }} INSERT BEFORE .text;\n")
}

#[cfg(any(feature = "server", feature = "client"))]
mod generate {
    use std::path::PathBuf;

    use protox::prost_reflect::prost_types::FileDescriptorSet;
    use protox::prost_reflect::{DescriptorPool, MethodDescriptor};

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
        use protox::prost_reflect::prost::Message;

        let compiler = compile(&["decision", "admin", "follow"])?;
        std::fs::write(folder("")?.join("commented_descriptors.bin"), compiler.encode_file_descriptor_set())?;
        std::fs::write(
            folder("")?.join("descriptors.bin"),
            without_comments(compiler.file_descriptor_set()).encode_to_vec(),
        )?;
        let mut config = tonic_prost_build::Config::new();
        config.enable_type_names();
        // Rare and large, in a message that is moved for every check.
        config.boxed(".rolegate.v1.CheckResponse.explanation");
        builder().build_server(false).compile_fds_with_config(compiler.file_descriptor_set(), config)?;

        std::fs::write(folder("")?.join("unary.rs"), describe_unary_requests(&compiler.file_descriptor_set())?)?;

        // The servers are apart, since only the gRPC transport may know of them. They have the streaming RPCs alone, since
        // tonic's code for each is large.
        // The comments' places would be those of other methods.
        let mut streaming = without_comments(compiler.file_descriptor_set());
        for service in streaming.file.iter_mut().flat_map(|file| &mut file.service) {
            service.method.retain(|method| method.client_streaming() || method.server_streaming());
        }
        Ok(builder()
            .build_client(false)
            .out_dir(folder("server")?)
            .extern_path(".rolegate.v1", "crate::proto")
            .codec_path("crate::api::grpc::codec::Codec")
            .compile_fds(streaming)?)
    }

    #[cfg(feature = "server")]
    fn without_comments(mut files: FileDescriptorSet) -> FileDescriptorSet {
        files.file.iter_mut().for_each(|file| file.source_code_info = None);
        files
    }

    fn unary_methods(files: &FileDescriptorSet) -> Result<Vec<MethodDescriptor>> {
        let pool = DescriptorPool::from_file_descriptor_set(files.clone())?;
        let methods = pool.services().flat_map(|service| Vec::from_iter(service.methods()));
        Ok(methods.filter(|method| !method.is_client_streaming() && !method.is_server_streaming()).collect())
    }

    fn path_of(method: &MethodDescriptor) -> String {
        format!("/{}/{}", method.parent_service().full_name(), method.name())
    }

    /// Implements `UnaryRequest` of `src/proto.rs`.
    #[cfg(feature = "server")]
    fn describe_unary_requests(files: &FileDescriptorSet) -> Result<String> {
        let describe = |method: &MethodDescriptor| {
            let items =
                format!("type Response = {}; const PATH: &str = {:?};", method.output().name(), path_of(method));
            format!("impl UnaryRequest for {} {{ {items} }}\n", method.input().name())
        };
        Ok(unary_methods(files)?.iter().map(describe).collect())
    }

    /// These types are public, so each must be free to gain a field.
    #[cfg(feature = "client")]
    pub fn for_client() -> Result<()> {
        let files = compile(&["decision", "admin"])?.file_descriptor_set();
        std::fs::write(folder("client")?.join("rpcs.rs"), describe_rpcs(&files)?)?;
        Ok(builder()
            .build_server(false)
            .out_dir(folder("client")?)
            .type_attribute(".", "#[non_exhaustive]")
            .compile_fds(files)?)
    }

    /// Says what each unary RPC has, with the macros of `src/client/rpc.rs`.
    #[cfg(feature = "client")]
    fn describe_rpcs(files: &FileDescriptorSet) -> Result<String> {
        use std::fmt::Write;

        let mut code = String::new();
        for method in unary_methods(files)? {
            let (input, output) = (method.input(), method.output());
            let path = path_of(&method);
            let special = ["request_id", "min_revision", "checks", "writes"].map(|name| input.get_field_by_name(name));
            let mut fields = Vec::from_iter(special.iter().flatten().map(|field| field.name()));
            fields.extend(output.get_field_by_name("secret").map(|_| "secret"));
            fields.retain(|&name| name != "writes" || method.name() == "BatchWrite");
            writeln!(code, "rpc!({path:?}, {}, {}, [{}]);", input.name(), output.name(), fields.join(", "))?;

            if output.get_field_by_name("next_page_token").is_some() {
                writeln!(code, "paged!({});", input.name())?;
            }
        }
        Ok(code)
    }
}
