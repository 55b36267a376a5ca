//! A whole core with one cell in simulated time, whose UEs act one at a time.

use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::gateway::UeId;
use crate::ident::{Imsi, Plmn, TmsiPolicy};
use crate::mme;
use crate::privacy::scheme::Scheme;
use crate::scenario::world::{Transit, World};
use crate::sim::ue::{Procedure, Report};
use crate::sim::{self, UeIndex, enb, ue};

/// Longer than any procedure takes, its wait for a paging occasion included.
const WHILE: Duration = Duration::from_millis(400);

pub struct Cell {
    world: World,
    pub ues: Vec<UeIndex>,
}

/// All that was sent and reported from when a UE left idle mode until it was back.
pub struct Episode {
    pub sent: Vec<Transit>,
    pub reports: Vec<sim::Output>,
}

impl Cell {
    /// The UEs are switched off.
    pub fn new(scheme: Scheme, policy: TmsiPolicy, size: usize, seed: u64) -> Result<Self> {
        let mut config = mme::Config::default();
        // No UE is to update, or be given up on, but at the study's word.
        config.timers.t3412 = Duration::from_hours(240);
        let tai = config.areas[0][0];
        let mut world = World::new(config, seed)?;
        let cell = world.add_enb(enb::Config::new(1, tai, [127, 0, 1, 1].into()));
        world.run_for(WHILE);
        let add = |msin| {
            let imsi = Imsi::from_parts(Plmn::TEST, msin).context("no such IMSI")?;
            let usim = world.subscribe(imsi, scheme.into(), policy)?;
            Ok(world.ran.add_ue(ue::Config::default(), usim, cell))
        };
        let ues = (1..=size as u64).map(add).collect::<Result<_>>()?;
        world.sent.clear();
        world.reports.clear();
        Ok(Self { world, ues })
    }

    /// From a cold start, so that it has to say who it is.
    pub fn attach(&mut self, ue: UeIndex) -> Result<Episode> {
        self.world.ran.ue(ue).forget();
        self.run(ue, Procedure::Attach)
    }

    pub fn update(&mut self, ue: UeIndex) -> Result<Episode> {
        self.run(ue, Procedure::PERIODIC_UPDATE)
    }

    /// The UE answers with a Service Request.
    pub fn page(&mut self, ue: UeIndex) -> Result<Episode> {
        let id = self.id_of(ue)?;
        self.world.mme.page(self.world.now, id, false)?;
        self.finish(ue, Procedure::Service)
    }

    /// The UE connects, and is given new keys.
    pub fn authenticate(&mut self, ue: UeIndex) -> Result<Episode> {
        self.start(ue, Procedure::Service);
        self.world.run_for(WHILE);
        let id = self.id_of(ue)?;
        self.world.mme.authenticate(self.world.now, id)?;
        self.finish(ue, Procedure::Service)
    }

    fn id_of(&mut self, ue: UeIndex) -> Result<UeId> {
        let user = self.world.ran.ue(ue).attached_as().context("a UE is not attached")?;
        Ok(self.world.mme.find(user)?)
    }

    fn run(&mut self, ue: UeIndex, procedure: Procedure) -> Result<Episode> {
        self.start(ue, procedure);
        self.finish(ue, procedure)
    }

    fn start(&mut self, ue: UeIndex, procedure: Procedure) {
        self.world.ran.ue(ue).start(self.world.now, procedure);
    }

    fn finish(&mut self, ue: UeIndex, procedure: Procedure) -> Result<Episode> {
        self.world.run_for(WHILE);
        self.world.ran.release(ue);
        self.world.run_for(WHILE);
        let sent = self.world.sent.drain(..).map(|(_, transit)| transit).collect();
        let reports: Vec<_> = self.world.reports.drain(..).map(|(_, report)| report).collect();
        let done = sim::Output::Ue(ue, Report::Done(procedure));
        ensure!(reports.contains(&done), "a UE did not complete {procedure:?}");
        Ok(Episode { sent, reports })
    }
}
