package mailbox_test

import (
	"testing"

	"github.com/cubby-go/cubby/mailbox"
)

// waysToWrite returns each way to give a mailbox a 1.
func waysToWrite() map[string]func(*mailbox.Mailbox[int]) error {
	type box = *mailbox.Mailbox[int]
	return map[string]func(box) error{
		"Post":       func(m box) error { return m.Post(1) },
		"PostAll":    func(m box) error { return m.PostAll(1) },
		"Inject":     func(m box) error { return m.Inject(1, "tag") },
		"PostUrgent": func(m box) error { return m.PostUrgent(1) },
		"Signal":     func(m box) error { return m.Signal(1).Raise() },
		"State":      func(m box) error { return m.State().Set(1) },
		"Counter":    func(m box) error { return m.Counter(func(n int64) int { return int(n) }).Add(1) },
		"Window":     func(m box) error { return m.Window(2).Add(1) },
	}
}

func TestCloseIfIdleClosesOnlyOnceAllIsTaken(t *testing.T) {
	for name, write := range waysToWrite() {
		t.Run(name, func(t *testing.T) {
			m := mailbox.New[int](4)
			accepted(t, write(m))
			want(t, "CloseIfIdle with work written", m.CloseIfIdle(), false)
			accepted(t, write(m))
			want(t, "the first", next(t, m), 1)
			want(t, "CloseIfIdle with work flushed", m.CloseIfIdle(), false)
			want(t, "the second", next(t, m), 1)
			want(t, "CloseIfIdle", m.CloseIfIdle(), true)
			wantErr(t, write(m), mailbox.ErrClosed)
			want(t, "Finished", m.Finished(), true)
		})
	}
}
