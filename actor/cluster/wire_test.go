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
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// Nodes of different releases talk to each other, so like goldenFile these never change.
const (
	wireFile      = "testdata/wire-v1.golden"
	wireFile2     = "testdata/wire-v2.golden"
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
	added := regexp.MustCompile(` Cubby-Deadline=\d+`) // which older nodes ignore
	lines := slices.Sorted(strings.Lines(added.ReplaceAllString(transcript(t, tap), "")))
	equal(t, strings.Join(lines, ""), string(must(os.ReadFile(wireFile))))
}

// Revisions and seconds are replaced, and binary bodies are spelt out: record-v2.golden pins their encoding.
func TestSpeaksTheGoldenAdditions(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	listener := connect(t, a.conn.ConnectedAddr())
	tap, keys := must(listener.SubscribeSync(">")), must(listener.SubscribeSync("$KV.cubby_test_state.>"))
	ok(t, listener.FlushWithContext(soon(t)))
	must(a.bucket(t, "state").Put(soon(t), "=horizon.account.1700000000000000.1", nil))
	k := newScript().serve(t, a)
	peek(t, k, "absent")
	do(t, k, "k 1", sendTo("k 2", step{Add: 1}))
	eventually(t, "the index is empty", func() bool { return countStored(t, a, "=wake.>") == 0 })
	equal(t, recordOf(t, a, "account.k=202").Horizon, 1700000000000000)
	ok(t, errors.Join(b.Leave(soon(t)), a.Leave(soon(t)), a.conn.FlushWithContext(soon(t)), listener.FlushWithContext(soon(t))))
	lines := slices.Collect(strings.Lines(transcript(t, tap)))
	for pending, _, _ := keys.Pending(); pending > 0; pending-- {
		lines = append(lines, must(keys.NextMsgWithContext(soon(t))).Subject+"\n")
	}
	for i := range lines {
		lines[i] = regexp.MustCompile(`Stamp=\d{1,10}\b`).ReplaceAllString(lines[i], "Stamp=N")
		lines[i] = regexp.MustCompile(`(\.[0-3]){17}\.`).ReplaceAllString(lines[i], ".SECOND.")
	}
	lines = slices.DeleteFunc(lines, func(line string) bool { return strings.HasSuffix(line, "Op=wake Cubby-Stamp=N Cubby-Timeout=1000\n") }) // cut short by Leave
	lines = slices.DeleteFunc(lines, func(line string) bool { return strings.Contains(line, "=census.") })                                    // see TestTheStoredFormatOfACensus
	slices.Sort(lines)
	equal(t, strings.Join(slices.Compact(lines), ""), string(must(os.ReadFile(wireFile2))))
}

// transcript lists the distinct messages between nodes, each with its answer.
func transcript(t *testing.T, tap *nats.Subscription) string {
	describe := func(m *nats.Msg) (text string) {
		for _, name := range slices.Sorted(maps.Keys(m.Header)) {
			text += fmt.Sprintf(" %s=%s", name, m.Header.Get(name))
		}
		if m.Header.Get("Cubby-Op") == "deliver" {
			first := must(format.ParseMessages(m.Data))[0]
			return fmt.Sprintf("%s [%s %s]", text, first.Type, first.Data)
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
		lines = append(lines, regexp.MustCompile(`(Timeout|Deadline)=\d+`).ReplaceAllString(line, "$1=1000")+"\n")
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
