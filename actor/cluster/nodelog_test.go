package cluster_test

import (
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cubby-go/cubby/actor/cluster"
)

// A nodeLog keeps what a node logs.
type nodeLog struct {
	mu    sync.Mutex
	lines []string
}

func (l *nodeLog) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, string(line))
	return len(line), nil
}

func (l *nodeLog) option() cluster.Option {
	return cluster.WithLogger(slog.New(slog.NewTextHandler(l, nil)))
}

// with returns the lines that mention all of words.
func (l *nodeLog) with(words ...string) []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.lines), func(line string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(line, word) })
	})
}

func (l *nodeLog) await(t testing.TB, words ...string) {
	t.Helper()
	eventually(t, "the log says "+strings.Join(words, " and "), func() bool { return len(l.with(words...)) > 0 })
}

func (l *nodeLog) lacks(t testing.TB, words ...string) {
	t.Helper()
	if lines := l.with(words...); len(lines) > 0 {
		t.Fatalf("the node has logged %q", lines)
	}
}
