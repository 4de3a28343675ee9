//! How much memory the process may use. Only Linux is asked: it is there that a process beyond its limit is killed.

/// The bytes in a megabyte.
pub const MEGABYTE: f64 = 1e6;
/// The address space that a thread reserves beside the memory that it uses: 64 MiB for glibc's allocator, as much for
/// the buffer of the matrix products, and 2 MiB for its stack. It counts only against `ulimit -v`.
const THREAD_ADDRESS_SPACE_BYTES: f64 = 136.0 * MEGABYTE;
/// The share of a limited address space that the threads may reserve. A choice: it leaves most of it to the data.
const THREADS_SHARE: f64 = 0.25;

/// The memory that the process may use in all, including what it holds already.
#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    pub bytes: f64,
    pub limit: Limit,
}

/// What limits the memory, as a message names it.
#[derive(Debug, Clone, Copy, derive_more::Display)]
pub enum Limit {
    #[display("the limit on the address space (`ulimit -v`), less what {threads} thread(s) reserve")]
    AddressSpace { threads: usize },
    #[display("the limit of this container or job (its cgroup)")]
    ControlGroup,
    #[display("the machine's free memory and swap")]
    Machine,
}

impl Allowance {
    /// The tightest of the limits on a process with so many `threads`; `None` if the system tells of none.
    pub fn with_threads(threads: usize) -> Option<Self> {
        let reserved_bytes = threads as f64 * THREAD_ADDRESS_SPACE_BYTES;
        let mut allowances = Vec::new();
        if let Some(bytes) = system::address_space_bytes() {
            allowances.push(Self { bytes: (bytes - reserved_bytes).max(0.0), limit: Limit::AddressSpace { threads } });
        }
        if let Some(bytes) = system::control_group_bytes() {
            allowances.push(Self { bytes, limit: Limit::ControlGroup });
        }
        if let Some(bytes) = system::machine_bytes() {
            allowances.push(Self { bytes, limit: Limit::Machine });
        }
        allowances.into_iter().min_by(|a, b| a.bytes.total_cmp(&b.bytes))
    }
}

/// Starts fewer threads than there are cores if the address space is limited (`ulimit -v`), because each thread reserves
/// 136 MB of it. No result depends on their number. It does nothing if `RAYON_NUM_THREADS` is set, or once the threads
/// have started.
///
/// ```
/// arcframe::fit_threads_to_memory();
/// ```
pub fn fit_threads_to_memory() {
    let Some(limit_bytes) = system::address_space_bytes() else { return };
    if std::env::var_os("RAYON_NUM_THREADS").is_some() {
        return;
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = (THREADS_SHARE * limit_bytes / THREAD_ADDRESS_SPACE_BYTES) as usize;
    // This fails if the threads have started.
    let _ = rayon::ThreadPoolBuilder::new().num_threads(threads.clamp(1, cores)).build_global();
}

#[cfg(target_os = "linux")]
mod system {
    use procfs::process::{LimitValue, Process};
    use procfs::{Current, Meminfo};
    use std::path::Path;

    /// The limit that `ulimit -v` has set.
    pub fn address_space_bytes() -> Option<f64> {
        match Process::myself().ok()?.limits().ok()?.max_address_space.soft_limit {
            LimitValue::Value(bytes) => Some(bytes as f64),
            LimitValue::Unlimited => None,
        }
    }

    /// The limit that a container or a batch system has set, through either version of control groups.
    pub fn control_group_bytes() -> Option<f64> {
        let mut limits_bytes = Vec::new();
        for group in Process::myself().ok()?.cgroups().ok()? {
            let is_version_2 = group.hierarchy == 0;
            if is_version_2 {
                limits_bytes.extend(least_limit_bytes("/sys/fs/cgroup".as_ref(), &group.pathname, "memory.max"));
            } else if group.controllers.iter().any(|controller| controller == "memory") {
                let root = "/sys/fs/cgroup/memory".as_ref();
                limits_bytes.extend(least_limit_bytes(root, &group.pathname, "memory.limit_in_bytes"));
            }
        }
        limits_bytes.into_iter().reduce(f64::min)
    }

    /// The least limit of a control `group` and of the groups that contain it. Each is a folder under `root`, with its
    /// limit in `file`. A group without a limit has no number there.
    fn least_limit_bytes(root: &Path, group: &str, file: &str) -> Option<f64> {
        let folders = Path::new(group.trim_start_matches('/')).ancestors();
        let texts = folders.filter_map(|folder| std::fs::read_to_string(root.join(folder).join(file)).ok());
        texts.filter_map(|text| text.trim().parse().ok()).reduce(f64::min)
    }

    /// What the process holds, and what the machine can still give it.
    pub fn machine_bytes() -> Option<f64> {
        let machine = Meminfo::current().ok()?;
        let held_bytes = Process::myself().ok()?.statm().ok()?.resident * procfs::page_size();
        Some((held_bytes + machine.mem_available? + machine.swap_free) as f64)
    }

    #[test]
    fn a_control_group_has_the_least_limit_of_those_that_contain_it() {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("job/step")).unwrap();
        std::fs::write(root.path().join("job/step/memory.max"), "max\n").unwrap();
        assert_eq!(least_limit_bytes(root.path(), "/job/step", "memory.max"), None);
        std::fs::write(root.path().join("job/memory.max"), "4000\n").unwrap();
        std::fs::write(root.path().join("memory.max"), "9000\n").unwrap();
        assert_eq!(least_limit_bytes(root.path(), "/job/step", "memory.max"), Some(4000.0));
        // A container sees its own group as the root.
        assert_eq!(least_limit_bytes(root.path(), "/outside/container", "memory.max"), Some(9000.0));
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub fn address_space_bytes() -> Option<f64> {
        None
    }

    pub fn control_group_bytes() -> Option<f64> {
        None
    }

    pub fn machine_bytes() -> Option<f64> {
        None
    }
}
