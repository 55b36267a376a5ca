//! The two runs side by side, in 80 columns by 24 lines.

use std::io::{self, Write};

use super::network::{Scene, Step};
use crate::ident::SubscriberId;
use crate::sim::eavesdropper::Heard;

/// What gives a scene away to someone who has heard the earlier ones.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Clue {
    Imsi,
    Repeat,
    /// Within 2^16 of an earlier M-TMSI, which by chance happens once in 25,000 pairs.
    Near,
}

fn clue(scenes: &[Scene], index: usize) -> Option<Clue> {
    let (scene, earlier) = (&scenes[index], || scenes[..index].iter().flat_map(|it| &it.heard));
    let near = |now: &Heard, then: &Heard| match (now, then) {
        (Heard::Temporary(now), Heard::Temporary(then)) => now.0.abs_diff(then.0) < 1 << 16,
        _ => false,
    };
    if scene.heard.contains(&Heard::Subscriber(scene.imsi.into())) {
        Some(Clue::Imsi)
    } else if earlier().any(|then| scene.heard.contains(then)) {
        Some(Clue::Repeat)
    } else {
        earlier().any(|then| scene.heard.iter().any(|now| near(now, then))).then_some(Clue::Near)
    }
}

fn cell(scenes: &[Scene], index: usize) -> String {
    let shown = scenes[index].heard.iter().map(|heard| match heard {
        Heard::Temporary(m_tmsi) => m_tmsi.to_string(),
        Heard::Subscriber(SubscriberId::Imsi(imsi)) => imsi.digits(),
        Heard::Subscriber(SubscriberId::Long(long)) => {
            hex::encode(long.body().get(..8).unwrap_or_default()) + "..."
        }
    });
    let note = clue(scenes, index).map_or("", |clue| match clue {
        Clue::Imsi => "its IMSI",
        Clue::Repeat => "repeated",
        Clue::Near => "near one",
    });
    format!("{:<20} {note}", shown.collect::<Vec<_>>().join(" > "))
}

pub fn draw(
    out: &mut dyn Write,
    plain: &[Scene],
    private: &[Scene],
    title: &str,
) -> io::Result<()> {
    let mut row = |label: &str, left: &str, right: &str| {
        writeln!(out, "{}", format!("{label:<18}{left:<32}{right}").trim_end())
    };
    row("What an eavesdropper hears: the identity in each attach, and the M-TMSI", "", "")?;
    row("in each page > in its answer.", "", "")?;
    row("", "", "")?;
    row("", "plain LTE", title)?;
    for (index, scene) in private.iter().enumerate().take(plain.len()) {
        let step = if scene.step == Step::Attach { "attaches" } else { "is paged" };
        row(&format!("UE {} {step}", scene.ue), &cell(plain, index), &cell(private, index))?;
    }
    row("", "", "")?;
    for (label, clues) in
        [("IMSIs heard", &[Clue::Imsi][..]), ("Pages linked", &[Clue::Repeat, Clue::Near])]
    {
        let step = if clues == [Clue::Imsi] { Step::Attach } else { Step::Page };
        let score = |scenes: &[Scene]| {
            let steps = || (0..scenes.len()).filter(|&index| scenes[index].step == step);
            let given_away =
                steps().filter(|&index| clue(scenes, index).is_some_and(|it| clues.contains(&it)));
            format!("{} of {}", given_away.count(), steps().count())
        };
        row(label, &score(plain), &score(private))?;
    }
    Ok(())
}
