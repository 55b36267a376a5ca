/// Messages are many small values with short lives, which it serves in half of glibc's time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    incog::run(std::env::args_os())
}
