fn main() -> std::process::ExitCode {
    voxbake::cli::main(&voxbake::registry())
}
