//! Folders that hold more than their frames, and videos.

use crate::common::*;
use voxbake_core::{Picture, Result, Volume};

/// Each picture is a name and a width, and holds its place in the list. Gives the slices' values.
fn slices(pictures: &[(&str, usize)]) -> Result<(Vec<u8>, String)> {
    let folder = tempfile::tempdir().unwrap();
    for (value, &(name, width)) in (0..).zip(pictures) {
        let (path, picture) =
            (folder.path().join(name), Picture::new(width, vec![[value; 3]; width]));
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes_of(picture.unwrap(), "a.png")).unwrap();
    }
    let (value, said) = open(folder.path(), None, r#"{"spacing": 1, "orientation": "LPS"}"#)?;
    let volume = value.get::<Volume>().unwrap();
    let firsts = volume.data::<u8>().unwrap().iter().step_by(volume.grid().size()[0]);
    Ok((firsts.copied().collect(), said.join("\n")))
}

const FRAMES: [(&str, usize); 3] = [("f8.png", 4), ("f9.png", 4), ("f10.png", 4)];

#[test]
fn one_run_of_frames_is_taken_and_the_other_pictures_are_named() {
    for strays in [
        &["Screenshot 2024-05-01 at 10.11.12.png"][..],
        &["f9_thumb.png", "shot1.png", "shot2.png"],
        &["a.png", "b.png", "c.png", "d.png"],
        &["f9999.png"],
        &["small/f8.png"],
    ] {
        let others = strays.iter().map(|&name| (name, 7));
        let (values, said) = slices(&FRAMES.into_iter().chain(others).collect::<Vec<_>>()).unwrap();
        assert_eq!(values, [0, 1, 2]);
        assert!(strays.iter().all(|name| said.contains(name)) && !said.contains("gap"), "{said}");
    }
}

#[test]
fn of_pictures_that_are_all_alike_a_stranger_is_left_out_and_a_second_run_is_named() {
    let with = |others: &[&str]| {
        slices(&FRAMES.into_iter().chain(others.iter().map(|&name| (name, 4))).collect::<Vec<_>>())
            .unwrap()
    };
    assert_eq!(with(&["Screenshot 2024-01-05.png"]).0, [0, 1, 2]);
    assert_eq!(with(&["f9999.png"]).0, [0, 1, 2, 3]);
    let (values, said) = with(&["f8_mask.png", "f9_mask.png", "f10_mask.png"]);
    assert!(values.len() == 6 && said.contains("any of 2 runs"), "{said}");
}

#[test]
fn frames_are_not_guessed() {
    for (others, reason) in [
        (&[("t1.png", 2), ("t2.png", 2), ("t3.png", 2)][..], "f8.png to f10.png, t1.png to t3.png"),
        (&[("f11.png", 2), ("shot1.png", 7)], "f11.png: it has 1 of 2×1"),
        (
            &[("1_f1.png", 4), ("2_f1.png", 4), ("2_f2.png", 4), ("2_f3.png", 4), ("z1.png", 7)],
            "1_f1.png, ",
        ),
    ] {
        let error = slices(&[&FRAMES[..], others].concat()).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}

#[test]
fn a_video_gets_its_ffmpeg_line() {
    let mp4 = b"\0\0\0\x20ftypisom\0\0\x02\0";
    let line = r"/it'\''s $5%.mp4' -pix_fmt gray frames-it-s--5-/%05d.png";
    refused("it's $5%.mp4", mp4, "{}", line);
    refused("cine", mp4, "{}", "mkdir frames-cine && ffmpeg -i '/");
    refused("old.MOV", b"\0\0\0\x08wide", "{}", "ffmpeg -i");
    refused("photo.heic", b"\0\0\0\x18ftypheic", "{}", "not one that voxbake reads");
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.avi"), b"RIFF").unwrap();
    assert!(open(folder.path(), None, "{}").unwrap_err().to_string().contains("/a.avi' -pix_fmt"));
}
