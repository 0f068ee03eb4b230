fn main() -> std::io::Result<()> {
    voxbake_fingerprint::emit()
}
