package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/cubby-go/cubby/actor"
)

const namedSkips = 5

// A skip is a file that was not counted. Each one matters, so it goes as a message.
type skip struct {
	path   string
	cause  error
	status int // what it makes the exit status
}

// newSkip fails the run if the file could not be read, or is a PATH.
func newSkip(path string, cause error, isPATH bool) skip {
	if pathErr, unreadable := errors.AsType[*fs.PathError](cause); unreadable {
		return skip{path, pathErr.Err, exitFailed}
	}
	if isPATH {
		return skip{path, cause, exitFailed}
	}
	return skip{path, cause, 0}
}

// A skipList is the actor that counts skips, and keeps the first few: failures, then by path.
type skipList struct {
	first  []skip
	total  int
	status int
}

func (l *skipList) Receive(_ *actor.Context[skip], s skip) error {
	l.total++
	l.status = max(l.status, s.status)
	l.first = append(l.first, s)
	slices.SortFunc(l.first, func(a, b skip) int { return cmp.Or(b.status-a.status, cmp.Compare(a.path, b.path)) })
	l.first = l.first[:min(l.total, namedSkips)]
	return nil
}

func (l *skipList) print(out io.Writer) {
	for _, s := range l.first {
		fmt.Fprintf(out, "wordcount: skipped %q: %v\n", s.path, s.cause)
	}
	if more := l.total - len(l.first); more > 0 {
		fmt.Fprintf(out, "wordcount: skipped %d more\n", more)
	}
}
