//! What each operating system does in its own way.

use std::fs::File;
use std::path::Path;

/// Another process holds the lock.
pub struct Taken;

/// The lock lasts as long as the file is open. A file system without locks is no reason to refuse.
#[cfg(not(windows))]
pub fn lock_folder(path: &Path) -> Result<Option<File>, Taken> {
    let folder = File::open(path).ok();
    match folder.as_ref().map(File::try_lock) {
        Some(Err(std::fs::TryLockError::WouldBlock)) => Err(Taken),
        _ => Ok(folder),
    }
}

/// Windows locks no folders. A file that nobody else may open stands in, and goes when it is closed.
#[cfg(windows)]
pub fn lock_folder(path: &Path) -> Result<Option<File>, Taken> {
    use std::os::windows::fs::OpenOptionsExt;
    use windows_sys::Win32::Foundation::ERROR_SHARING_VIOLATION;
    use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_DELETE_ON_CLOSE;
    let mut options = File::options();
    options.append(true).create(true).share_mode(0).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
    match options.open(path.join(".voxbake-lock")) {
        Err(error) if error.raw_os_error() == Some(ERROR_SHARING_VIOLATION as i32) => Err(Taken),
        opened => Ok(opened.ok()),
    }
}

/// The machine's memory in bytes.
#[cfg(not(any(windows, target_os = "macos")))]
pub fn memory() -> Option<u64> {
    let kilobytes = field("/proc/meminfo", "MemTotal")?;
    Some(kilobytes.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

#[cfg(target_os = "macos")]
pub fn memory() -> Option<u64> {
    Some(u64::from_ne_bytes(setting(c"hw.memsize")?.try_into().ok()?))
}

#[cfg(windows)]
pub fn memory() -> Option<u64> {
    use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};
    let mut status =
        MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the struct is live, and states its own size as the call requires.
    (unsafe { GlobalMemoryStatusEx(&raw mut status) } != 0).then_some(status.ullTotalPhys)
}

/// Such as `linux x86_64`.
pub fn name() -> String {
    format!("{} {}", std::env::consts::OS, std::env::consts::ARCH)
}

/// As its maker names it.
#[cfg(target_arch = "x86_64")]
pub fn processor() -> Option<String> {
    let leaves = (0x8000_0002..=0x8000_0004).map(std::arch::x86_64::__cpuid);
    let bytes: Vec<u8> = leaves
        .flat_map(|own| [own.eax, own.ebx, own.ecx, own.edx])
        .flat_map(u32::to_le_bytes)
        .collect();
    Some(String::from_utf8_lossy(&bytes).trim_matches(['\0', ' ']).into())
}

#[cfg(all(not(target_arch = "x86_64"), target_os = "macos"))]
pub fn processor() -> Option<String> {
    Some(
        String::from_utf8_lossy(&setting(c"machdep.cpu.brand_string")?)
            .trim_end_matches('\0')
            .into(),
    )
}

/// Linux gives an Arm processor's maker and model only as numbers.
#[cfg(not(any(target_arch = "x86_64", target_os = "macos")))]
pub fn processor() -> Option<String> {
    let [maker, model] = ["CPU implementer", "CPU part"].map(|name| field("/proc/cpuinfo", name));
    Some(format!("implementer {}, part {}", maker?, model?))
}

#[cfg(not(any(all(windows, target_arch = "x86_64"), target_os = "macos")))]
fn field(file: &str, name: &str) -> Option<String> {
    let text = std::fs::read_to_string(file).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(name))?;
    Some(line.split_once(':')?.1.trim().into())
}

#[cfg(target_os = "macos")]
fn setting(name: &std::ffi::CStr) -> Option<Vec<u8>> {
    let (mut bytes, mut len) = ([0; 256], 256);
    // SAFETY: the name ends with a zero, and the call writes at most `len` bytes into the live array.
    let status = unsafe {
        libc::sysctlbyname(
            name.as_ptr(),
            bytes.as_mut_ptr().cast(),
            &raw mut len,
            std::ptr::null_mut(),
            0,
        )
    };
    (status == 0).then(|| bytes[..len].into())
}
