# bash completion for nat64srv(1)
# shellcheck shell=bash

_nat64srv() {
    local word=${COMP_WORDS[COMP_CWORD]} choices start=2

    case $COMP_CWORD,${COMP_WORDS[1]} in
    1,*) choices="discover status run lookup daemon serve clat check zone export --version" ;;
    *,discover) choices="--verbose --json" ;;
    *,status | *,lookup) choices="--json" ;;
    *,check) choices="--json --prometheus --strict --allow-unneeded --config" ;;
    *,daemon) choices="--verbose --no-wait --wait-for-config" ;;
    *,clat) choices="--auto --clean-up --looped-server --wait-for-config --wait-online" ;;
    *,serve) choices="--listen --allow --wait-for-config" ;;
    *,zone) choices="--domain --prefix --no-nat64 --pool --priority --weight --dns64 --clients --ttl" ;;
    2,export) choices="unbound bind clatd tayga nftables networkmanager" ;;
    *,run)
        [[ ${COMP_WORDS[2]} == -- ]] && start=3
        if declare -F _command_offset >/dev/null; then
            _command_offset "$start"
        else
            mapfile -t COMPREPLY < <(compgen -c -- "$word")
        fi
        return
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$choices --help" -- "$word")
}

complete -F _nat64srv nat64srv
