package mailbox_test

import (
	"testing"

	"github.com/cubby-go/cubby/mailbox"
)

func TestTaggedPostThatDoesNotWait(t *testing.T) {
	m, wakes := embedded[int](2)
	expect := func(value int, tag any) {
		t.Helper()
		gotValue, gotTag, ok := m.Next()
		want(t, "Next found work", ok, true)
		want(t, "value", gotValue, value)
		want(t, "tag", gotTag, tag)
	}
	want(t, "Sleep", m.Sleep(), true)
	accepted(t, m.PostTagged(1, "one"), m.PostTagged(2, nil))
	want(t, "wake-ups", *wakes, 1)
	wantErr(t, m.PostTagged(0, "no room"), mailbox.ErrFull)
	wantErr(t, m.PostTagged(0, nil), mailbox.ErrFull)

	expect(1, "one")
	accepted(t, m.PostTagged(3, "three"))
	m.Close()
	wantErr(t, m.PostTagged(0, "late"), mailbox.ErrClosed)
	expect(2, nil)
	expect(3, "three")
	wantAll(t, collect(t, m.Drain))
	want(t, "Finished", m.Finished(), true)
}
