//! Sketches under several workers at once.

use std::thread;

use crate::support::{Gyre, Value, converse};

#[test]
fn no_write_is_lost_and_a_merge_sees_its_sources_at_one_moment() {
    let gyre = Gyre::start("--threads 2");
    let mut client = gyre.client();
    // The values of the first round are packed, and those of the second are not.
    for width in [50, 5000] {
        client.pipeline([
            "FLUSHALL".into(),
            format!("CF.RESERVE filter {width} EXPANSION 2"),
            format!("CMS.INITBYDIM left {width} 2"),
            "COPY left right".into(),
            "COPY left difference".into(),
            format!("TOPK.RESERVE top 2 {width} 2 0.9"),
            "TDIGEST.CREATE digest COMPRESSION 10".into(),
        ]);
        thread::scope(|scope| {
            for writer in 0..4 {
                let mut client = gyre.client();
                scope.spawn(move || {
                    for nth in 0..100 {
                        let replies = client.pipeline([
                            &format!("CF.ADD filter {writer}:{nth}"),
                            "TOPK.ADD top a",
                            &format!("TDIGEST.ADD digest {nth}"),
                            "TDIGEST.QUANTILE digest 0.5",
                            "TDIGEST.MERGE merged 1 digest OVERRIDE",
                            "MULTI",
                            "CMS.INCRBY left a 1",
                            "CMS.INCRBY right a 1",
                            "EXEC",
                            "CMS.MERGE difference 2 left right WEIGHTS 1 -1",
                            "CMS.QUERY difference a",
                        ]);
                        assert_eq!(replies.iter().find_map(Value::error), None);
                        assert_eq!(replies[10].items()[0], 0);
                    }
                });
            }
        });
        converse(&mut client, "CMS.QUERY left a => [400]\nTOPK.COUNT top a => [400]");
        assert_eq!(*client.call("CF.INFO filter").field("Number of items inserted"), 400);
        assert_eq!(*client.call("TDIGEST.INFO merged").field("Observations"), 400);
    }
}
