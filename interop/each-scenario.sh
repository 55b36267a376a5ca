# shellcheck shell=bash
# Plays scenarios against a peer that is started afresh for each, so that no result depends on what
# an earlier scenario left behind or brought down. Source it after a lab.sh.

# each_scenario KNOWN [SCENARIO...] [-- FLAGS]: with the functions start_peer and stop_peer, and
# with $peer_flags for `incog run`. It fails if a result is not the known one.
each_scenario() {
  local known=$1 chosen=() name changed=0 is_fresh=
  shift
  while (($#)) && [[ $1 != -- ]]; do chosen+=("$1") && shift; done
  (($# == 0)) || shift
  "$incog" run --list "${chosen[@]}" >"$work/list"
  while read -r name _; do
    [[ $is_fresh ]] || start_peer
    is_fresh=1
    "$incog" run "$name" --known "$known" "${peer_flags[@]}" "$@" >"$work/run" 2>&1 </dev/null || true
    sed '/^$/,$d' "$work/run"
    grep -q '^skip ' "$work/run" && continue
    grep -q '^pass \|^fail ' "$work/run" || changed=1
    for pid in "${!started[@]}"; do
      kill -0 "$pid" 2>/dev/null || echo "# ${started[$pid]} has ended: $(last_words "${started[$pid]}")"
    done
    [[ -z ${PEER_LOGS:-} ]] || tail -n 300 "$work"/*.log >"$PEER_LOGS/${name/\//.}.log"
    stop_peer
    is_fresh=
  done < <(tail -n +2 "$work/list")
  return $changed
}

last_words() { grep -am1 'FATAL\|Assert\|signal' "$work/$1.log" || tail -n 1 "$work/$1.log"; }

# At once: a peer that is asked to stop takes seconds over it.
end_now() {
  for pid; do
    unset "started[$pid]"
    kill -KILL "$pid" 2>/dev/null || true
    wait "$pid" 2>/dev/null || true
  done
}
