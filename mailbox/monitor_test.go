package mailbox_test

import (
	"fmt"
	"testing"

	"github.com/cubby-go/cubby/mailbox"
)

// A monitor notes its calls, and whether the mailbox is asleep at each.
type monitor struct {
	box   mailbox.Mailbox[int]
	calls []string
}

func (m *monitor) note(call string) { m.calls = append(m.calls, fmt.Sprint(call, " ", m.box.Asleep())) }
func (m *monitor) BeginWake()       { m.note("BeginWake") }
func (m *monitor) EndWake()         { m.note("EndWake") }
func (m *monitor) Wake()            { m.note("Wake") }

func monitored(t *testing.T) *monitor {
	m := new(monitor)
	m.box.Init(m, new(mailbox.Pool[int]), 0)
	want(t, "Monitor while awake", m.box.Monitor(), false)
	want(t, "Sleep", m.box.Sleep(), true)
	want(t, "Monitor", m.box.Monitor(), true)
	return m
}

func TestAMonitorHearsOfTheEndOfOneSleep(t *testing.T) {
	for name, write := range waysToWrite() {
		t.Run(name, func(t *testing.T) {
			m := monitored(t)
			accepted(t, write(&m.box))
			wantAll(t, collect(t, m.box.Drain), 1)
			want(t, "Sleep", m.box.Sleep(), true)
			accepted(t, write(&m.box))
			wantAll(t, m.calls, "BeginWake true", "EndWake false", "Wake false", "Wake false")
		})
	}
	m := monitored(t)
	want(t, "Acquire", m.box.Acquire(), true)
	wantAll(t, m.calls, "BeginWake true", "EndWake false")
}

func TestMonitorNeedsAnOwnerThatIsOne(t *testing.T) {
	m, _ := embedded[int](0)
	want(t, "a panic", recovered(func() { m.Monitor() }) != nil, true)
}
