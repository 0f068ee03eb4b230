//! Follows docs/tutorial.md: saves each file that it shows, and runs each command.

use crate::common::Lab;

#[cfg(unix)]
#[test]
fn the_tutorial_works_as_written() {
    let (lab, mut commands) = (Lab::new(), 0);
    let parts: Vec<&str> = include_str!("../../docs/tutorial.md").split("```").collect();
    for pair in parts.chunks_exact(2) {
        let (language, block) = pair[1].split_once('\n').unwrap();
        if language != "console" {
            let name = pair[0].rsplit('`').nth(1).unwrap();
            let earlier =
                if pair[0].contains("to the end of") { lab.text(name) } else { String::new() };
            lab.write(name, earlier + block);
            continue;
        }
        for session in block.split("$ voxbake ").skip(1) {
            let (command, shown) = session.split_once('\n').unwrap();
            let expected =
                shown.split(['\n', '…']).map(str::trim).filter(|piece| !piece.is_empty());
            expected.fold(lab.ok(command), |ran, piece| ran.says(piece));
            commands += 1;
        }
    }
    assert!(commands >= 8);
}
