//! Other people's tools: Apptainer, and a cache that travels through S3.
#![cfg(target_os = "linux")]

use crate::common::{Lab, Ran};
use crate::studies::study;
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::Duration;

fn shell(lab: &Lab, line: &str) {
    Ran::of(Command::new("sh").args(["-ec", line]).current_dir(lab.path(""))).exits(0);
}

const BUSYBOX: &str = "mkdir -p box/bin; cp $(command -v busybox) box/bin; ln -sf busybox box/bin/sh; ln -sf \
 busybox box/bin/cat";
const BUILD: &str = "apptainer -s build --force tools.sif box";

#[test]
#[ignore = "needs apptainer and a static busybox"]
fn a_command_in_a_container_sees_only_its_scratch_folder_and_is_keyed_on_the_image() {
    let lab = Lab::new();
    lab.write(
        "tool.sh",
        format!(
            "cat /edition > said; if [ -e {} ]; then echo seen >> said; fi",
            lab.path("r.yaml").display()
        ),
    );
    lab.recipe(
        "r.yaml",
        "steps: {tool: {node: command, container: tools.sif, args: [sh, '{tool}'], scripts: [tool.sh], outputs: \
         {said: file}}}
outputs: {said.txt: tool}",
    );
    lab.run("run r.yaml --allow-commands").exits(1).says("tools.sif is not a file");
    shell(&lab, &format!("{BUSYBOX}; echo one > box/edition; {BUILD}"));
    lab.ok("run r.yaml --allow-commands").ran(&["tool"]);
    lab.ok("run r.yaml --allow-commands").ran(&[]);
    assert_eq!(lab.text("out/r/said.txt"), "one\n");
    lab.ok("pack out/r s.zip");

    shell(&lab, &format!("echo two > box/edition; {BUILD}"));
    lab.run("verify out/r --allow-commands").exits(1).says("tools.sif");
    lab.ok("run r.yaml --allow-commands").ran(&["tool"]).says("tools.sif");
    lab.ok("verify s.zip --allow-commands");
}

#[test]
#[ignore = "needs apptainer, a static busybox, and Debian's python3-numpy"]
fn a_python_function_runs_in_a_container() {
    let lab = Lab::with(
        "inputs: {scan: {type: volume, file: a.nii}}
steps: {f: {node: python, container: tools.sif, function: 'f.py:f', inputs: {scan: scan}, outputs: {v: volume}}}
outputs: {v.nii: f}",
    );
    lab.row("a.nii", &[1, 2]);
    lab.write("helper.py", "BY = 2\n");
    lab.write(
        "f.py",
        "import numpy, helper\ndef f(scan):\n    return numpy.asarray(scan) * helper.BY + \
     int(open('/edition').read())\n",
    );
    let python = "/usr/bin/python3 /usr/lib/python3.* /usr/lib/python3/dist-packages/numpy";
    let libraries = format!(
        "$(find -L {python} -name '*.so' -o -name python3 | xargs ldd | sed -n 's|^\\t[^/]*\\(/[^ \
         ]*\\).*|\\1|p' | sort -u)"
    );
    shell(
        &lab,
        &format!("{BUSYBOX}; echo 5 > box/edition; cp -RL --parents {python} {libraries} box"),
    );
    shell(&lab, "apptainer -s build --mksquashfs-args '-noI -noD -noF' tools.sif box");
    lab.ok("run r.yaml --allow-commands");
    assert_eq!(lab.values("out/r/v.nii"), [7.0, 9.0]);
    lab.ok("run r.yaml --allow-commands").ran(&[]);
    lab.write("helper.py", "BY = 3\n");
    lab.ok("run r.yaml --allow-commands").says("helper.py");
    assert_eq!(lab.values("out/r/v.nii"), [8.0, 11.0]);
}

#[test]
#[ignore = "needs rclone and SeaweedFS"]
fn a_cache_that_was_copied_through_s3_serves_another_machine() {
    struct Server(std::process::Child);

    impl Drop for Server {
        fn drop(&mut self) {
            let _ = (self.0.kill(), self.0.wait());
        }
    }

    let store = Lab::new();
    let services = ["s3", "master", "volume", "filer"]
        .map(|name| [format!("{name}.port"), format!("{name}.port.grpc")]);
    let ports = services
        .as_flattened()
        .iter()
        .map(|name| (name, TcpListener::bind("127.0.0.1:0").unwrap()));
    let ports: Vec<_> = Vec::from_iter(ports)
        .into_iter()
        .map(|(name, own)| (name, own.local_addr().unwrap().port()))
        .collect();
    let mut weed = Command::new("weed");
    weed.args([
        "server",
        "-s3",
        "-dir=.",
        "-ip=127.0.0.1",
        "-ip.bind=127.0.0.1",
        "-master.volumeSizeLimitMB=16",
    ]);
    weed.args(["-master.telemetry=false", "-volume.minFreeSpace=0"]).current_dir(store.path(""));
    weed.args(ports.iter().map(|(name, port)| format!("-{name}={port}")));
    weed.envs([("AWS_ACCESS_KEY_ID", "lab"), ("AWS_SECRET_ACCESS_KEY", "secret")]);
    let _server =
        Server(weed.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("weed is on PATH"));
    let address = format!("127.0.0.1:{}", ports[0].1);
    let is_up = |_| {
        TcpStream::connect(&address)
            .inspect_err(|_| std::thread::sleep(Duration::from_millis(200)))
            .is_ok()
    };
    assert!((0..300).any(is_up), "SeaweedFS did not start");

    let settings = format!(
        "[lab]\ntype = s3\nprovider = SeaweedFS\nendpoint = http://{address}\naccess_key_id = \
         lab\nsecret_access_key = secret\n"
    );
    let (first, second) = (study(), study());
    [&first, &second].iter().for_each(|lab| lab.write("rclone.conf", &settings));
    first.ok("run r.yaml");
    shell(
        &first,
        "env -u AWS_CA_BUNDLE rclone --config rclone.conf copy --ignore-existing .voxbake lab:studies/cache",
    );
    shell(
        &second,
        "env -u AWS_CA_BUNDLE rclone --config rclone.conf copy --ignore-existing lab:studies/cache .voxbake",
    );
    second.ok("cache check");
    second.ok("run r.yaml").ran(&[]);
    assert_eq!(second.bytes("out/r/b/high/mask.nii"), first.bytes("out/r/b/high/mask.nii"));
}
