//! The `arcframe` program.

fn main() -> std::process::ExitCode {
    arcframe::command_line()
}
