package cluster_test

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

// Nodes of different releases talk to each other, so like goldenFile these never change.
const (
	wireFile      = "testdata/wire-v1.golden"
	agreementFile = "testdata/agreements-v1.golden"
)

func TestSpeaksTheGoldenWireFormat(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	listener := connect(t, a.conn.ConnectedAddr())
	tap := must(listener.SubscribeSync(">"))
	ok(t, listener.FlushWithContext(soon(t)))

	got, ref := record(t, a, "log é", 8), b.remote("log é")
	ok(t, ref.Send(note{N: 1}))
	must(ref.Ask(soon(t), note{N: 2}))
	ok(t, errors.Join(ref.Signal(note{N: 3}).Raise(), ref.State().Set(note{N: 4}), ref.Counter(counted).Add(5)))
	must(b.conn.RequestMsgWithContext(soon(t), &nats.Msg{Subject: "cubby.test.v1.actor.log=20=C3=A9", Data: []byte(`{"N":6}`), Header: nats.Header{
		"Cubby-Type": {"json(note)note"}, "Cubby-Op": {"counter-now"}, "Cubby-Id": {"slot"}, "Cubby-Stamp": {"1"},
	}}))
	for range 6 {
		next(t, got)
	}
	fails(t, errOf(cluster.Remote[map[string][]*time.Time, actor.Reply[note]](b.Node, "log é").Ask(soon(t), nil)), cluster.ErrWrongType)

	k := must(newBank().serve(soon(t), a.Node, "a"))
	ok(t, k.Send("k 1", entry{Add: 1}))
	must(k.AskOnce(soon(t), "k 1", "id 1", entry{Add: 2}))
	fails(t, errOf(k.AskOnce(soon(t), "k 1", "id 2", entry{Add: -9})), errOverdrawn)
	read(t, k, "k 1")
	must(a.bucket(t, "state").PutString(soon(t), "account.ahead", `{"v":1,"codec":"json","horizon":400000000000000000}`))
	must(k.AskOnce(soon(t), "ahead", "id", entry{}))
	must(b.conn.RequestMsgWithContext(soon(t), &nats.Msg{
		Subject: fmt.Sprint("cubby.test.v1.host.", stored(t, a, "account.ahead")["owner"]),
		Header:  nats.Header{"Cubby-Op": {"release"}, "Cubby-Key": {"ahead"}},
	}))
	ok(t, errors.Join(b.Leave(soon(t)), a.Leave(soon(t)), a.conn.FlushWithContext(soon(t)), listener.FlushWithContext(soon(t))))
	equal(t, transcript(t, tap), string(must(os.ReadFile(wireFile))))
}

// transcript lists the distinct messages between nodes, each with its answer.
func transcript(t *testing.T, tap *nats.Subscription) string {
	describe := func(m *nats.Msg) (text string) {
		for _, name := range slices.Sorted(maps.Keys(m.Header)) {
			if name != "Cubby-Deadline" { // which older nodes ignore
				text += fmt.Sprintf(" %s=%s", name, m.Header.Get(name))
			}
		}
		return strings.TrimRight(text+" "+string(m.Data), " ")
	}
	var requests []*nats.Msg
	answers := map[string]string{}
	for pending, _, _ := tap.Pending(); pending > 0; pending-- {
		if m := must(tap.NextMsgWithContext(soon(t))); strings.HasPrefix(m.Subject, "cubby.") {
			requests = append(requests, m)
		} else {
			answers[m.Subject] = " ->" + describe(m)
		}
	}
	var lines []string
	for _, m := range requests {
		line := steady(m.Subject + describe(m) + answers[m.Reply])
		lines = append(lines, regexp.MustCompile(`Timeout=\d+`).ReplaceAllString(line, "Timeout=1000")+"\n")
	}
	slices.Sort(lines)
	return strings.Join(slices.Compact(lines), "")
}

// Nodes must pick the same owner for a key, and know each other's errors by their texts.
func TestKeepsTheGoldenAgreements(t *testing.T) {
	t.Parallel()
	got := "owners "
	for i := range 64 {
		got += cluster.Route(fmt.Sprint("key é", i), "A", "B", "C", "D")
	}
	for _, err := range []error{
		actor.ErrStopped, actor.ErrKilled, actor.ErrFull, actor.ErrDeadlock, actor.ErrNameTaken, actor.ErrNotFound,
		cluster.ErrInDoubt, cluster.ErrWrongType, cluster.ErrTooLarge, cluster.ErrFormat, cluster.ErrLost, cluster.ErrLeft,
	} {
		got += "\nerror " + err.Error()
	}
	equal(t, got+"\n", string(must(os.ReadFile(agreementFile))))
}

func TestAnUnknownStatusLeavesAnAskInDoubt(t *testing.T) {
	t.Parallel()
	p, _ := pair(t)
	must(p.conn.Subscribe("cubby.test.v1.actor.newer", func(m *nats.Msg) {
		_ = m.RespondMsg(&nats.Msg{Header: nats.Header{"Cubby-Status": {"novel"}}, Data: []byte(`{"text":"x"}`)})
	}))
	fails(t, errOf(p.remote("newer").Ask(soon(t), note{})), cluster.ErrInDoubt, "novel")
}
