use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use voxbake_cache::{Area, Hash, Stamp, Store, hash_parts};

fn entry_path(root: &Path, hash: &Hash) -> PathBuf {
    root.join("values-v1").join(&hash.to_hex()[..2]).join(hash.to_hex().as_str())
}

fn put(store: &Store, bytes: &[u8]) -> Hash {
    let hash = hash_parts(&[bytes]);
    store.put_value(&hash, &[bytes]).unwrap();
    hash
}

#[test]
fn values_come_back_whole_and_are_stored_compressed() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::new(folder.path());
    let mut noise = vec![0; 300_000];
    blake3::Hasher::new().finalize_xof().fill(&mut noise);
    let parts: [&[u8]; 3] = [&vec![7; 20_000_000], &[], &noise];
    let hash = hash_parts(&parts);
    store.put_value(&hash, &parts).unwrap();

    let mut blob = store.get_value(&hash).unwrap();
    for part in parts {
        let mut read = vec![0; blob.next_len().unwrap()];
        blob.read_next(&mut read).unwrap();
        assert!(read == part);
    }
    assert_eq!(blob.next_len(), None);
    assert!(store.usage(Area::Values).unwrap().bytes < 500_000);
}

#[test]
fn every_cut_and_every_flipped_bit_is_a_miss() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::new(folder.path());
    let hash = put(&store, b"a value, a value, a value, a value");
    let path = entry_path(folder.path(), &hash);
    let sound = fs::read(&path).unwrap();
    for position in 0..sound.len() {
        let mut flipped = sound.clone();
        flipped[position] ^= 1 << (position % 8);
        for damaged in [&sound[..position], &flipped] {
            fs::write(&path, damaged).unwrap();
            assert!(store.get_value(&hash).is_none());
            assert_eq!(store.check().unwrap().damaged, std::slice::from_ref(&path));
        }
    }
    put(&store, b"a value, a value, a value, a value");
    assert!(store.get_value(&hash).is_some());
}

#[test]
fn an_entry_under_another_name_is_a_miss() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::new(folder.path());
    let (a, b) = (put(&store, b"a"), put(&store, b"b"));
    fs::copy(entry_path(folder.path(), &a), entry_path(folder.path(), &b)).unwrap();
    assert!(store.get_value(&b).is_none());
}

#[test]
fn gc_drops_the_least_recently_used_and_nothing_foreign() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::new(folder.path());
    let (stale, reused) = (put(&store, b"1"), put(&store, b"2"));
    for (hash, days) in [(stale, 1), (reused, 2)] {
        let time = SystemTime::now() - Duration::from_secs(86_400 * days);
        fs::File::open(entry_path(folder.path(), &hash)).unwrap().set_modified(time).unwrap();
    }
    assert!(store.has_value(&reused));
    let foreign = entry_path(folder.path(), &stale).with_file_name("thesis.tex");
    fs::write(&foreign, "mine").unwrap();

    let one_entry = store.usage(Area::Values).unwrap().bytes / 2;
    assert_eq!(store.collect(one_entry).unwrap().removed.files, 1);
    assert!(store.has_value(&reused) && !store.has_value(&stale));
    store.collect(0).unwrap();
    assert!(foreign.exists() && !store.has_value(&reused));
}

#[test]
fn a_file_dated_in_the_future_is_not_trusted() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_modified(SystemTime::now() + Duration::from_secs(3600)).unwrap();
    let stamp = Stamp::of(file.path(), &file.as_file().metadata().unwrap());
    let settled = |seconds| stamp.was_settled_at(SystemTime::now() + Duration::from_secs(seconds));
    assert!(!settled(60));
    assert!(settled(7200));
}
