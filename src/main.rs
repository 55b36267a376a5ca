fn main() -> std::process::ExitCode {
    incog::run(std::env::args_os())
}
