//! What a Rust file says to the compiler: its tokens, without comments, layout and tests.

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

/// `None` if the text is not Rust, which the compiler will say.
pub fn essence(source: &str) -> Option<String> {
    let mut text = String::new();
    spell(source.parse().ok()?, &mut text);
    Some(text)
}

fn spell(stream: TokenStream, text: &mut String) {
    let tokens: Vec<TokenTree> = stream.into_iter().collect();
    let mut rest = &tokens[..];
    while let [first, later @ ..] = rest {
        if let Some(after) = after_comment(rest).or_else(|| after_tests(rest)) {
            rest = after;
            continue;
        }
        match first {
            TokenTree::Group(group) => {
                *text += &format!("{:?}(", group.delimiter());
                spell(group.stream(), text);
                *text += ") ";
            }
            TokenTree::Punct(mark) if mark.spacing() == Spacing::Joint => text.push(mark.as_char()),
            word => *text += &format!("{word} "),
        }
        rest = later;
    }
}

/// The lexer drops plain comments, and turns doc comments into `#[doc = "..."]`.
fn after_comment(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    let (attribute, rest) = attribute(tokens)?;
    attribute.starts_with("doc=").then_some(rest)
}

/// Only a whole module is passed over, since the end of any other item is harder to tell.
fn after_tests(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    match attribute(tokens).filter(|(attribute, _)| attribute == "cfg(test)")?.1 {
        [TokenTree::Ident(keyword), _, TokenTree::Group(_), rest @ ..] if keyword == "mod" => {
            Some(rest)
        }
        _ => None,
    }
}

/// The text of the attribute that the tokens start with, without spaces, and what follows it.
fn attribute(tokens: &[TokenTree]) -> Option<(String, &[TokenTree])> {
    let is = |token: &TokenTree, wanted| matches!(token, TokenTree::Punct(mark) if mark.as_char() == wanted);
    let (inside, rest) = match tokens {
        [hash, TokenTree::Group(inside), rest @ ..] if is(hash, '#') => (inside, rest),
        [hash, bang, TokenTree::Group(inside), rest @ ..] if is(hash, '#') && is(bang, '!') => {
            (inside, rest)
        }
        _ => return None,
    };
    (inside.delimiter() == Delimiter::Bracket)
        .then(|| (inside.stream().to_string().replace(' ', ""), rest))
}
