//! What paging gives away.

use std::collections::{HashMap, HashSet};

use super::evidence::{Sighting, essence, frames, group, occasions};
use super::{Check, Evidence, Found, Mask, Severity, count, permanent};
use crate::capture::dissect::{Identity, Role};

pub const IMSI_PAGING: Check = Check {
    id: "imsi-paging",
    severity: Severity::High,
    why: "A page is broadcast in every cell of the area. One by IMSI tells all who listen that this subscriber is there.",
    remedy: "Page by S-TMSI only, and let a UE that the MME has lost attach again by itself.",
    find: |evidence, mask| {
        let paged = evidence.by_identity(|identity, it| {
            matches!(identity, Identity::Imsi(_)) && it.role == Role::Paged
        });
        let (number, names) = (count(paged.len(), "IMSI"), mask.list(paged.iter().map(|it| &it.0)));
        Found::new(
            frames(&paged),
            format!("{number} paged ({names}).{}", permanent::doubt(evidence)),
        )
    },
};

pub const INDEX_STABLE: Check = Check {
    id: "paging-index-stable",
    severity: Severity::Low,
    why: "The paging index fixes when a UE is paged. While it stays the same, the timing of a page gives away up to ten bits, whatever the M-TMSI.",
    remedy: "Use the keyed policy, which changes the index with each connection. Under a scheme it changes with each attach.",
    find: index_stable,
};

const INDEXES: f64 = 1024.0;

fn index_stable(evidence: &Evidence, _: &mut Mask) -> Option<Found> {
    let pages = || evidence.sightings.iter().filter_map(|page| Some((page.paging_index?, page)));
    // Where the capture ties pages to a UE, it is enough that one keeps its index.
    let spoken = || evidence.sightings.iter().filter(|it| it.role == Role::Presented);
    let speakers: HashMap<_, _> = spoken().map(|it| (essence(&it.identity), it.ue)).collect();
    let ue = |page: &Sighting| page.ue.or(*speakers.get(&essence(&page.identity)).unwrap_or(&None));
    let mut stable =
        group(pages().filter_map(|(index, page)| Some(((index, Some(ue(page)?)), page))));
    stable.retain(|(_, pages)| occasions(pages) > 1);

    // Elsewhere an index has to serve more identities than chance would bring to it.
    let loose = group(
        pages().filter(|(_, page)| page.ue.is_none()).map(|(index, page)| ((index, None), page)),
    );
    let answers: Vec<_> = spoken().map(|it| it.frame).collect();
    let expected =
        loose.iter().map(|(_, pages)| attempts(pages, &answers)).sum::<usize>() as f64 / INDEXES;
    stable.extend(loose.into_iter().filter(|(_, pages)| {
        attempts(pages, &answers) as f64 >= 2.0 + 8.0 * expected.sqrt().max(expected)
    }));

    let indexes: HashSet<_> = stable.iter().map(|((index, _), _)| index).collect();
    Found::new(
        frames(&stable),
        format!(
            "The same paging index is used on separate occasions, for {}.",
            count(indexes.len(), "UE")
        ),
    )
}

/// Pages count as separate attempts if their identities differ and some UE spoke between them.
fn attempts(pages: &[&Sighting], answers: &[u64]) -> usize {
    let spoken = |page: &Sighting| answers.partition_point(|&frame| frame < page.frame);
    1 + pages
        .array_windows()
        .filter(|[a, b]| a.identity != b.identity && spoken(a) != spoken(b))
        .count()
}
