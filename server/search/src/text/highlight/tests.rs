use super::*;
use crate::query::tests::{parsed, schema};

fn with_highlighter(query: &str, run: impl Fn(&Highlighter) -> Vec<u8>) -> String {
    let mut synonyms = Synonyms::default();
    synonyms.update(b"1", ["boy", "child"]);
    String::from_utf8(run(&Highlighter::new(&parsed(query, 2).unwrap(), &schema(), &synonyms)))
        .unwrap()
}

#[test]
fn the_terms_of_a_query_are_highlighted() {
    for (query, attribute, expected) in [
        ("king", 0, "The [KINGS],  a [king]."),
        ("king", 1, "The KINGS, a [king]."),
        ("\"king\" -henry", 0, "kings [king] henry"),
        ("boy | hen* | %iv%", 0, "[Child] [Henry] [IX] x1"),
        ("@u:king", 0, "king"),
        ("jon", 2, "[John] Jim"),
        ("king", 3, "king"),
    ] {
        let text = expected.replace(['[', ']'], "");
        assert_eq!(
            with_highlighter(query, |it| it.highlight(attribute, text.as_bytes(), (b"[", b"]"))),
            expected
        );
    }
}

#[test]
fn a_summary_has_the_best_fragments() {
    let play = " ACT I SCENE I. London. The palace.  Enter KING HENRY, LORD JOHN OF LANCASTER, the EARL of \
                WESTMORELAND, SIR WALTER BLUNT, and others";
    let scene = "ACT I SCENE I. London. The palace. Enter [KING] [HENRY], LORD JOHN OF LANCASTER, the EARL of \
                 WESTMORELAND, SIR~";
    let far = format!("king {0}king x henry {0}henry", "x ".repeat(9));
    for (text, fragments, words, has_tags, expected) in [
        (play, 3, 20, true, scene),
        ("Henry IV", 3, 20, true, "[Henry] ~"),
        ("king", 3, usize::MAX, false, "king~"),
        (&far, 1, 1, false, "king x henry~"),
        (&far, 2, 0, false, "king~king x henry~"),
        ("one two three four five", 1, 2, false, "one two three"),
        ("one two three four five", 1, 2, true, "one two three four five"),
    ] {
        let tags = has_tags.then_some((&b"["[..], &b"]"[..]));
        let summary = with_highlighter("king henry", |it| {
            it.summarize(0, text.as_bytes(), fragments, words, b"~", tags)
        });
        assert_eq!(summary, expected);
    }
}

#[test]
fn huge_tags_add_only_so_much() {
    let (text, tag) = ("king ".repeat(1000), [b'x'; 10_000]);
    let highlighted = with_highlighter("king", |it| it.highlight(0, text.as_bytes(), (&tag, &tag)));
    assert_eq!(highlighted.len(), text.len() + 8 * tag.len());
}
