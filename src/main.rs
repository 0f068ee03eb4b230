use voxbake::core::paging::Paging;

#[global_allocator]
static PAGING: Paging = Paging;

fn main() -> std::process::ExitCode {
    voxbake::cli::main(&voxbake::registry())
}
