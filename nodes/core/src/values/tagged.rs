//! Value types of your own. They travel as `file` values: bytes behind the name of their type.

use super::value::MAGIC;
use crate::{Error, Result, Value, bail};

/// A type that can flow between steps. Its ports and outputs are declared as
/// [`Type::File`](crate::Type::File).
pub trait Custom: Sized {
    /// Tells it from every other type, on one line. Change it when the bytes change their meaning.
    const NAME: &'static str;

    /// Appends the value. These bytes are hashed and cached, so equal values must give equal ones.
    fn write(&self, bytes: &mut Vec<u8>);
    fn read(bytes: &[u8]) -> Result<Self>;
}

/// A [`Custom`] value on its way into or out of a [`Value`].
#[derive(Debug, Clone, PartialEq)]
pub struct Tagged<T>(pub T);

impl<T: Custom> From<Tagged<T>> for Value {
    fn from(Tagged(value): Tagged<T>) -> Self {
        let mut bytes = [MAGIC, T::NAME.as_bytes(), b"\n"].concat();
        value.write(&mut bytes);
        bytes.into()
    }
}

impl<T: Custom> TryFrom<&Value> for Tagged<T> {
    type Error = Error;

    fn try_from(value: &Value) -> Result<Self> {
        match value.tag_and_content() {
            Some((tag, content)) if tag == T::NAME => T::read(content).map(Self),
            _ => {
                bail!("this is a {:.60}, not a {}", value.type_name(), T::NAME; "wire a step or input that gives a {}", T::NAME)
            }
        }
    }
}

impl Value {
    /// The name of its [`Custom`] type if it has one, or else that of its [`Type`](crate::Type).
    pub fn type_name(&self) -> &str {
        self.tag_and_content().map_or(self.value_type().name(), |(tag, _)| tag)
    }

    fn tag_and_content(&self) -> Option<(&str, &[u8])> {
        let tagged = self.get::<Vec<u8>>()?.strip_prefix(MAGIC)?;
        let end = tagged.iter().position(|&byte| byte == b'\n')?;
        Some((str::from_utf8(&tagged[..end]).ok()?, &tagged[end + 1..]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Affine, Inputs};

    #[derive(Debug, PartialEq)]
    struct Bytes<const OTHER: bool>(Vec<u8>);

    impl<const OTHER: bool> Custom for Bytes<OTHER> {
        const NAME: &str = if OTHER { "bytes 2" } else { "bytes" };

        fn write(&self, bytes: &mut Vec<u8>) {
            bytes.extend(&self.0);
        }

        fn read(bytes: &[u8]) -> Result<Self> {
            Ok(Self(bytes.into()))
        }
    }

    #[test]
    fn a_custom_value_comes_back_as_its_own_type_and_as_no_other() {
        let read = |value: Value| Inputs::default().with("in", value).custom::<Bytes<false>>("in");
        assert_eq!(read(Tagged(Bytes::<false>(b"\n1".into())).into()), Ok(Bytes(b"\n1".into())));
        for (value, found) in [
            (Tagged(Bytes::<true>(vec![1])).into(), "bytes 2"),
            (b"bytes\n".to_vec().into(), "file"),
            (Affine::identity().into(), "transform"),
        ] {
            assert_eq!(
                read(value).unwrap_err().message,
                format!("port `in`: this is a {found}, not a bytes")
            );
        }
    }
}
