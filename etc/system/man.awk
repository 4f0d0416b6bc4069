# Makes a man page of a page of the manual. A table's rows become a list.
# Usage: awk -v name=NAME -v section=N -v summary=TEXT -f man.awk PAGE

function plain(text) {
	gsub(/\\\|/, "|", text)
	gsub(/\\/, "\\e", text)
	gsub(/-/, "\\-", text)
	gsub(/\]\([^)]*\)|\*\*/, "\001", text)
	while (match(text, /\[[^][\001]*\001/))
		text = substr(text, 1, RSTART - 1) substr(text, RSTART + 1, RLENGTH - 2) substr(text, RSTART + RLENGTH)
	gsub(/\001/, "", text)
	while (sub(/`/, "\\fB", text))
		sub(/`/, "\\fR", text)
	return "\\&" text
}

BEGIN { printf ".TH %s %s\n.ad l\n.nh\n.SH NAME\n%s \\- %s\n.SH DESCRIPTION\n", toupper(name), section, name, summary }
/^# / { next }
/^#/ { sub(/^#+ /, ""); print ".SH " toupper($0); next }
/^```/ { print (is_code = !is_code) ? ".EX" : ".EE"; next }
is_code { print plain($0); next }
/^    / { print ".EX\n" plain($0) "\n.EE"; next }
/^$/ { columns = 0; print ".PP"; next }
/^\|---/ { next }
/^\|/ {
	count = split(substr($0, 3, length($0) - 4), cells, / \| /)
	if (!columns) {
		columns = split(substr($0, 3, length($0) - 4), headings, / \| /)
		next
	}
	print ".TP\n" plain(cells[1]) "\n" plain(cells[count])
	for (i = 2; i < count; i++)
		if (cells[i] != "")
			print ".br\n" plain(headings[i] ": " cells[i])
	next
}
{ print plain($0) }
END { print ".SH SEE ALSO\nmcpttd(8), mcpttctl(8), mcpttd.conf(5), mcptt\\-client(1), and the manual in share/doc/mcpttd." }
