# Completion for mcpttd, mcpttctl and mcptt-client. It reads their --help.
# shellcheck shell=bash

_mcpttd() {
	local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words='' help command=''
	help=$("$1" --help 2>/dev/null)
	local commands
	commands=$(sed -n '/^Commands:/,/^$/s/^  \([a-z][a-z-]*\).*/\1/p' <<<"$help")

	for each in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
		[[ -z $command ]] && grep -qxF -e "$each" <<<"$commands" && command=$each
	done
	if [[ $word == -* ]]; then
		words=$(grep -o -e '--[a-z][a-z-]*' <<<"$help" | sort -u)
	elif [[ $previous != -c && $previous != --config && ${1##*/} == mcpttctl ]]; then
		case $command in
		'') words=$commands ;;
		export) words='users groups members aliases user-profile group service-configuration' ;;
		log-level) words='error warning info debug' ;;
		drain) words=off ;;
		rotate-key) words=now ;;
		hold) [[ $previous == hold ]] || words=off ;;
		recordings) words=emergency ;;
		esac
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -o default -F _mcpttd mcpttd mcpttctl mcptt-client
