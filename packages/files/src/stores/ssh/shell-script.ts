// What runs in the remote shell. Beyond POSIX it needs `stat` and `readlink`, in their GNU, BusyBox or BSD form.
//
// Commands and file content share one input. A line is run only if it starts with the session's random
// token, so content that a failed command left unread is skipped and can never run. Each answer ends with
// the token and the status. If an answer cannot be sent, nobody is listening, and nothing more is run.

/** What dd moves at a time. A buffer as large as a whole piece would be fresh memory for each one. */
export const BLOCK_BYTES: number = 256 * 1024;

const FUNCTIONS = `
export LC_ALL=C TZ=UTC0; unset CDPATH BLOCKSIZE QUOTING_STYLE
nl=$(printf '\\n.'); nl=\${nl%.}; drafts=; mask=$(umask)
if stat -c %f / >/dev/null 2>&1; then flag=-c format='%f %s %Y %u %g %n//'
else flag=-f format='%Xp %z %m %u %g %N//'; fi
if dd iflag=fullblock count=0 </dev/null >/dev/null 2>&1; then whole=1; else whole=; fi

# Runs a command, and passes on its complaints only after all of its output.
apart() { said=$("$@" 2>&1 >&3); result=$?; printf '\\000%s' "$said"; return $result; }
describe() { apart stat $flag "$format" -- "$@"; }
members() { cd -- "$1" && find . ! -name . -prune -exec stat $flag "$format" -- {} +; }

# Copies exactly $1 bytes of the input to the end of the file $2. $3 may ask for a sync.
take() {
  if [ "$1" = 0 ]; then true >>"$2"; return; fi
  if [ "$whole" ]; then
    if [ $(($1 % ${BLOCK_BYTES})) = 0 ]; then block=${BLOCK_BYTES}; else block=$1; fi
    said=$(dd bs=$block count=$(($1 / block)) iflag=fullblock \${3:+conv=fsync} 2>&1 >>"$2")
    case $?$said in 0*"$nl$(($1 / block))+0 records out"*) return 0;; esac
    printf %s "$said"; return 1
  fi
  true >>"$2" && have=$(wc -c <"$2") || return
  goal=$((have + $1))
  while left=$((goal - have)); [ $left -gt 0 ]; do
    if [ $left -ge 16384 ]; then block=16384; else block=$left; fi
    said=$(dd bs=$block count=$((left / block)) 2>&1 >>"$2") || { printf %s "$said"; return 1; }
    before=$have; have=$(wc -c <"$2") && [ $have -gt $before ] || return
  done
  [ -z "$3" ] || flush "$2"
}
flush() { [ ! -r "$1" ] || sync "$1"; }
has() { [ $(wc -c <"$1") = "$2" ] || { echo "the file is not $2 bytes long"; false; }; }

# Makes the empty file $1 under the umask $2.
begin() { umask \${2:-$mask}; set -C; true >"$1"; result=$?; set +C; umask $mask; return $result; }
remember() { drafts="$drafts $1"; }
drop() { rm -f -- "$1"; false; }

# mv and ln would put the file into a directory, also through a link.
replace() {
  if [ -d "$2" ]; then
    if [ -h "$2" ]; then rm -f -- "$2"; elif [ -d "$1" ]; then rmdir -- "$2"; else echo 'Is a directory'; false; fi || return
  fi
  mv -f -- "$1" "$2" </dev/null
}
unused() { if [ -e "$1" ] || [ -h "$1" ]; then echo 'File exists'; false; fi; }
claim() { unused "$2" && ln -- "$1" "$2" && rm -f -- "$1"; }
`;

/** The shell reads ahead in a script, so nothing may be sent after this until its first answer has come. */
export function scriptFor(token: string): string {
  return `${FUNCTIONS}
{
trap : PIPE HUP INT
exec 3>&1
printf '%s %03d' ${token} 0
while IFS= read -r line; do
  case $line in ${token}*) ;; *) continue;; esac
  eval "\${line#${token}}" 2>&1
  printf '%s %03d' ${token} $? || break
done
[ -z "$drafts" ] || eval "rm -f -- $drafts"
exit
}
`;
}

/** A text as one word on one line, whatever it holds. */
export function quote(text: string): string {
  return `'${text.replaceAll("'", `'\\''`).replaceAll("\n", `'"$nl"'`)}'`;
}
