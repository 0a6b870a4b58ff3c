//! The names that Redis 8.8 has and Gyre lacks, and those of Redis's bundled modules and of its
//! cluster, which a build may lack. Rules may use them, so that an ACL file written for Redis loads as it is.

const CATEGORIES: &str = "bloom cms cuckoo json search tdigest timeseries topk vectorset";

/// A prefix, and the names that follow it.
const COMMANDS: &[(&str, &str)] = &[
    ("", "asking clusterscan pfdebug pfselftest trimslots"),
    (
        "cluster|",
        "addslots addslotsrange bumpepoch count-failure-reports countkeysinslot delslots \
         delslotsrange failover flushslot flushslots forget getkeysinslot keyslot links meet migration myid \
         myshardid replicas replicate saveconfig set-config-epoch setslot slaves slot-stats syncslots",
    ),
    ("v", "add card dim emb getattr info ismember links randmember range rem setattr sim"),
    ("bf.", "add card debug exists info insert loadchunk madd mexists reserve scandump"),
    (
        "cf.",
        "add addnx compact count debug del exists info insert insertnx loadchunk mexists reserve \
         scandump",
    ),
    ("cms.", "incrby info initbydim initbyprob merge query"),
    (
        "ft.",
        "_list add aggregate aliasadd aliasdel aliasupdate alter config create cursor del dictadd \
         dictdel dictdump drop dropindex explain explaincli get info mget profile search spellcheck \
         sugadd sugdel sugget suglen syndump synupdate tagvals",
    ),
    (
        "json.",
        "arrappend arrindex arrinsert arrlen arrpop arrtrim clear debug del forget get merge mget \
         mset numincrby nummultby numpowby objkeys objlen resp set strappend strlen toggle type",
    ),
    (
        "tdigest.",
        "add byrank byrevrank cdf create info max merge min quantile rank reset revrank trimmed_mean",
    ),
    ("topk.", "add count incrby info list query reserve"),
    (
        "ts.",
        "add alter create createrule decrby del deleterule get incrby info madd mget mrange \
         mrevrange queryindex range revrange",
    ),
];

pub fn is_category(name: &[u8]) -> bool {
    is_among(name, CATEGORIES)
}

/// A command or a subcommand, by its full name in lower case.
pub fn is_command(name: &[u8]) -> bool {
    COMMANDS.iter().any(|(prefix, names)| {
        name.strip_prefix(prefix.as_bytes()).is_some_and(|rest| is_among(rest, names))
    })
}

pub fn has_subcommands(name: &[u8]) -> bool {
    COMMANDS.iter().any(|(prefix, _)| prefix.as_bytes().strip_suffix(b"|") == Some(name))
}

fn is_among(name: &[u8], names: &str) -> bool {
    names.split(' ').any(|own| own.as_bytes() == name)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::commands::table;

    #[test]
    fn none_of_them_is_in_every_build() {
        for entry in table()
            .native_entries()
            .filter(|entry| entry.module.is_none() && entry.group != "cluster")
        {
            assert!(!is_command(entry.full_name.as_bytes()), "{}", entry.full_name);
            assert!(!entry.category_names().any(|name| is_category(name.as_bytes())));
        }
    }
}
