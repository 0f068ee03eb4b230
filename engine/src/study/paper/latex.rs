//! Any text as ASCII that pdfLaTeX compiles without a package.

use unicode_normalization::UnicodeNormalization;

/// Each word is a character, and then what sets it in mathematics.
const SYMBOLS: &str = r"α\alpha β\beta γ\gamma δ\delta ε\varepsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa
    λ\lambda μ\mu µ\mu ν\nu ξ\xi οo π\pi ρ\rho ς\varsigma σ\sigma τ\tau υ\upsilon φ\varphi χ\chi ψ\psi ω\omega
    Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon Φ\Phi Ψ\Psi Ω\Omega
    ±\pm ×\times ÷\div ·\cdot ≤\leq ≥\geq ≠\neq ≈\approx ∞\infty →\rightarrow ←\leftarrow √\surd −-
    °^\circ ¹^1 ²^2 ³^3 ₀_0 ₁_1 ₂_2 ₃_3";
/// The same for text.
const LETTERS: &str = r"\\textbackslash{} ~\textasciitilde{} ^\textasciicircum{} <\textless{} >\textgreater{}
    |\textbar{} –-- —--- ‘` ’' “`` ”'' …\dots{} ß\ss{} ø\o{} Ø\O{} æ\ae{} Æ\AE{} œ\oe{} Œ\OE{} ł\l{} Ł\L{} ı\i{}";
/// The same for the accents that follow a letter in Unicode's decomposed form.
const ACCENTS: &str = "\u{300}` \u{301}' \u{302}^ \u{303}~ \u{304}= \u{306}u \u{307}. \u{308}\" \u{30a}r \
    \u{30b}H \u{30c}v \u{323}d \u{327}c";

/// A character that needs another font shows as its code, such as `U+809D`.
pub(super) fn latex_text(text: &str) -> String {
    text.nfc().map(escaped).collect()
}

fn escaped(c: char) -> String {
    match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        // After a row's end, these would be read as its options.
        '[' | '*' => format!("{{{c}}}"),
        _ if c.is_control() || c.is_whitespace() => " ".into(),
        _ => look_up(LETTERS, c)
            .map(String::from)
            .or_else(|| c.is_ascii().then(|| c.to_string()))
            .or_else(|| look_up(SYMBOLS, c).map(|symbol| format!("${symbol}$")))
            .or_else(|| accented(c))
            .unwrap_or_else(|| format!("(U+{:04X})", u32::from(c))),
    }
}

fn accented(c: char) -> Option<String> {
    let mut parts = c.nfd();
    let letter = parts.next().filter(char::is_ascii_alphabetic)?.to_string();
    parts.try_fold(letter, |inner, accent| {
        Some(format!("\\{}{{{inner}}}", look_up(ACCENTS, accent)?))
    })
}

fn look_up(table: &'static str, c: char) -> Option<&'static str> {
    table.split_ascii_whitespace().find_map(|word| word.strip_prefix(c))
}
