# shellcheck shell=bash
# shellcheck disable=SC2154 # lab.sh and the calling script set these
# Plays scenarios one by one, so that no result depends on what an earlier one left behind or
# brought down. Source it after a lab.sh.

# each_scenario KNOWN [SCENARIO...] [-- FLAGS]: it fails if a result is not the known one. Before
# each it calls prepare_peer, which starts what is not running and sets $peer_flags for `incog run`.
each_scenario() {
  local known=$1 chosen=() name changed=0 is_fresh=
  shift
  while (($#)) && [[ $1 != -- ]]; do chosen+=("$1") && shift; done
  (($# == 0)) || shift
  "$incog" run --list "${chosen[@]}" >"$work/list"
  while read -r name _; do
    [[ $is_fresh ]] || prepare_peer
    is_fresh=1
    "$incog" run "$name" --known "$known" "${peer_flags[@]}" "$@" >"$work/run" 2>&1 </dev/null || true
    sed '/^$/,$d' "$work/run"
    grep -q '^skip ' "$work/run" && continue
    is_fresh=
    grep -q '^pass \|^fail ' "$work/run" || changed=1
    [[ -z ${PEER_LOGS:-} ]] || tail -n 100 "$work"/*.log >"$PEER_LOGS/${name/\//.}.log"
    for pid in "${!started[@]}"; do
      kill -0 "$pid" 2>/dev/null && continue
      echo "# ${started[$pid]} has ended: $(last_words "${started[$pid]}")"
      end_peer
      break
    done
  done < <(tail -n +2 "$work/list")
  end_peer
  return $changed
}

last_words() { grep -am1 'FATAL\|Assert\|signal' "$work/$1.log" || tail -n 1 "$work/$1.log"; }

# At once: a peer that is asked to stop takes seconds over it.
end_peer() {
  for pid in "${!started[@]}"; do
    unset "started[$pid]"
    kill -KILL "$pid" 2>/dev/null || true
    wait "$pid" 2>/dev/null || true
  done
}
