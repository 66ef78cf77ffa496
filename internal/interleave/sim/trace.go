package sim

import (
	"fmt"
	"os"
	"path"
	"runtime"
	"strings"
	"unsafe"
)

// tracedLines is how much of a long trace is shown, half from each end.
const tracedLines = 400

// A trace describes an execution, a line for each operation.
type trace struct {
	lines    []string
	previous int                    // the thread of the last line
	arrived  map[int]string         // where each thread last waited for a step
	pointers map[unsafe.Pointer]int // numbered, so that replays read alike
	sources  map[string][]string
}

func newTrace() *trace {
	return &trace{arrived: map[int]string{}, pointers: map[unsafe.Pointer]int{}, sources: map[string][]string{}}
}

// note traces an operation that has no values.
func note(what string) {
	if x.trace != nil {
		x.trace.log("%s", what)
	}
}

func (tr *trace) log(format string, args ...any) {
	id := x.current.id
	if id != tr.previous {
		tr.lines, tr.previous = append(tr.lines, ""), id
	}
	tr.lines = append(tr.lines, fmt.Sprintf("g%-2d %-30s %s", id, fmt.Sprintf(format, args...), tr.caller()))
}

func (tr *trace) arrive() { tr.arrived[x.current.id] = tr.caller() }

func (tr *trace) stuck(id int) {
	if tr.previous >= 0 {
		tr.lines, tr.previous = append(tr.lines, ""), -1
	}
	tr.lines = append(tr.lines, fmt.Sprintf("g%-2d %-30s %s", id, "IS BLOCKED FOR EVER", tr.arrived[id]))
}

// caller describes the innermost line outside this package and the gauge.
func (tr *trace) caller() string {
	var pcs [24]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(0, pcs[:])])
	for more := true; more; {
		var f runtime.Frame
		f, more = frames.Next()
		dir := path.Base(path.Dir(f.File))
		if dir == "sim" || dir == "gauge" || dir == "runtime" || dir == "iter" {
			continue
		}
		at := fmt.Sprintf("%s/%s:%d", dir, path.Base(f.File), f.Line)
		return strings.TrimSpace(fmt.Sprintf("%-26s %s", at, tr.source(f.File, f.Line)))
	}
	return ""
}

// source returns a line of a file, or nothing if it is in a planted bug.
func (tr *trace) source(file string, line int) string {
	if tr.sources[file] == nil {
		text, _ := os.ReadFile(file)
		tr.sources[file] = strings.Split(string(text), "\n")
	}
	if lines := tr.sources[file]; line <= len(lines) {
		return strings.TrimSpace(lines[line-1])
	}
	return ""
}

// show formats the value of an atomic.
func (tr *trace) show(v any) string {
	p, ok := v.(unsafe.Pointer)
	switch {
	case !ok:
		return fmt.Sprint(v)
	case p == nil:
		return "nil"
	case tr.pointers[p] == 0:
		tr.pointers[p] = len(tr.pointers) + 1
	}
	return fmt.Sprint("p", tr.pointers[p])
}

func (tr *trace) String() string {
	lines := tr.lines
	if cut := len(lines) - tracedLines; cut > 0 {
		const half = tracedLines / 2
		lines = append(append(lines[:half:half], fmt.Sprintf("... %d lines ...", cut)), lines[half+cut:]...)
	}
	return strings.Join(lines, "\n")
}
