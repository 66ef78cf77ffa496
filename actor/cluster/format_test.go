package cluster_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// goldenFile holds lines of bucket, key and value. Clusters have stored this format, so
// the file never changes: a new format gets a new file, and this one stays readable.
const goldenFile = "testdata/format-v1.golden"

func recordOf(t testing.TB, p *peer, key string) format.Record {
	t.Helper()
	return must(format.Parse(must(p.bucket(t, "state").Get(soon(t), key)).Value()))
}

// stored returns the fields that a record has, or would have, in version 1.
func stored(t testing.TB, p *peer, key string) (fields map[string]any) {
	t.Helper()
	r := recordOf(t, p, key)
	r.Version = 1
	ok(t, json.Unmarshal(r.Bytes(), &fields))
	return fields
}

// olderHost makes it seem that a node which knows only version 1 serves accounts, until gone is
// called. It is leaving, so it draws no requests. Nodes notice it when they next list the hosts.
func olderHost(t testing.TB, p *peer) (gone func()) {
	for _, key := range []string{"host.account.OLDER.leaving", "host.account.OLDER"} {
		must(p.bucket(t, "leases").PutString(soon(t), key, `{"v":1,"holder":"OLDER"}`))
	}
	return func() {
		leases := must(must(jetstream.New(p.conn)).Stream(soon(t), "KV_cubby_test_leases"))
		ok(t, leases.Purge(soon(t), jetstream.WithPurgeSubject("$KV.cubby_test_leases.host.account.OLDER")))
	}
}

func TestWritesTheGoldenFormatBesideAnOlderHost(t *testing.T) {
	t.Parallel()
	b := newBank()
	p, observer := pair(t, cluster.WithReceipts(2))
	olderHost(t, p)
	k := must(b.serve(soon(t), p.Node, "a"))
	must(k.AskOnce(soon(t), "Zoë *.1", "first", entry{Add: 5}))
	must(k.AskOnce(soon(t), "Zoë *.1", "order 2", entry{Add: 7}))
	fails(t, errOf(k.AskOnce(soon(t), "Zoë *.1", "third", entry{Add: -99})), errOverdrawn)
	read(t, k, "untouched")
	expose(t, p, "live.name", echo)
	expose(t, p, "ended", echo).Kill()
	fails(t, p.remote("ended").Wait(soon(t)), actor.ErrKilled)

	ok(t, k.Send("untouched", entry{Then: "stall on a"}))
	next(t, b.stalled)
	defer close(b.resume)
	lines := dump(t, observer)
	go p.Leave(soon(t)) //nolint:errcheck // the clean-up checks it
	var mark string
	eventually(t, "the node is marked as leaving", func() bool {
		mark = regexp.MustCompile(`.*\.leaving .*`).FindString(strings.Join(dump(t, observer), "\n"))
		return mark != ""
	})
	lines = append(lines, mark)
	slices.Sort(lines)
	equal(t, strings.Join(lines, "\n")+"\n", string(must(os.ReadFile(goldenFile))))
}

// dump lists both buckets.
func dump(t *testing.T, p *peer) (lines []string) {
	for _, which := range []string{"leases", "state"} {
		kv := p.bucket(t, which)
		for _, key := range must(kv.Keys(soon(t))) {
			if strings.Contains(key, "OLDER") || key == "=proof" { // which no older node looks at
				continue
			}
			lines = append(lines, steady(fmt.Sprintf("%s %s %s", kv.Bucket(), key, must(kv.Get(soon(t), key)).Value())))
		}
	}
	return lines
}

// steady puts fixed values in place of what is random or comes from a clock.
func steady(line string) string {
	line = regexp.MustCompile(`\b[A-Z2-7]{26}(-2)?\b`).ReplaceAllString(line, "HOLDER")
	return strings.TrimSpace(regexp.MustCompile(`\b\d{16}\b`).ReplaceAllString(line, "1700000000000000"))
}

func TestReadsTheGoldenFormat(t *testing.T) {
	t.Parallel()
	p := join(t, startServer(t), longLease)
	for line := range strings.Lines(string(must(os.ReadFile(goldenFile)))) {
		if fields := strings.SplitN(strings.TrimSpace(line), " ", 3); len(fields) == 3 && !strings.HasPrefix(fields[1], "host.") {
			must(p.bucket(t, strings.TrimPrefix(fields[0], "cubby_test_")).PutString(soon(t), fields[1], fields[2]))
		}
	}
	k := must(newBank().serve(soon(t), p.Node, "heir"))
	equal(t, must(k.AskOnce(soon(t), "Zoë *.1", "order 2", entry{Add: 7})).Node, "a")
	fails(t, errOf(k.AskOnce(soon(t), "Zoë *.1", "third", entry{})), errOverdrawn)
	equal(t, add(t, k, "Zoë *.1", 1).Sum, 13)
	equal(t, recordOf(t, p, "account.Zo=C3=AB=20=2A=2E1").Version, 2)
	equal(t, must(k.AskOnce(soon(t), "Zoë *.1", "order 2", entry{Add: 7})).Node, "a")
	equal(t, read(t, k, "untouched").Sum, 0)
	fails(t, p.remote("ended").Wait(soon(t)), actor.ErrKilled)
	fails(t, cluster.Expose(soon(t), p.Node, "live.name", must(actor.SpawnFunc(p.sys, echo)), wrapNote), actor.ErrNameTaken)
}

func TestReadsTheGoldenVersion2(t *testing.T) {
	t.Parallel()
	var data []byte
	for line := range strings.Lines(string(must(os.ReadFile("testdata/record-v2.golden")))) {
		data = append(data, must(hex.DecodeString(strings.ReplaceAll(line[10:58], " ", "")))...)
	}
	p, _ := pair(t)
	state := p.bucket(t, "state")
	must(state.Put(soon(t), "padding", nil)) // the record is numbered as the store's second
	must(state.Put(soon(t), "account.k", data))
	k := must(newBank().serve(soon(t), p.Node, "heir"))
	equal(t, must(k.AskOnce(soon(t), "k", "order 2", entry{Add: 7})).Node, "a")
	fails(t, errOf(k.AskOnce(soon(t), "k", "third", entry{})), errOverdrawn)
	awaitState(t, p, "k", `{"Sum":112}`)
	awaitState(t, p, "b", `{"Sum":3}`)
}

func TestUnreadableRecordsAreLeftAlone(t *testing.T) {
	t.Parallel()
	host, _ := served(t, newBank())
	state, k := host.bucket(t, "state"), host.accounts()
	for key, value := range map[string]string{
		"newer": `{"v":2,"owner":["x"]}`, "garbage": "\xff", "empty": "", "unversioned": `{"codec":"json"}`,
		"binary": "\x03", "short": "\x02\x00", "wildcard": `{"v":1,"owner":">","codec":"json"}`,
	} {
		must(state.PutString(soon(t), "account."+key, value))
		fails(t, errOf(k.Ask(soon(t), key, entry{Add: 1})), cluster.ErrFormat)
		equal(t, string(must(state.Get(soon(t), "account."+key)).Value()), value)
	}
	must(state.PutString(soon(t), "account.array", `{"v":1,"codec":"json","state":"W10="}`))
	fails(t, errOf(k.Ask(soon(t), "array", entry{Add: 1})), cluster.ErrFormat, "balance")
	equal(t, stored(t, host, "account.array")["state"], "W10=")

	ok(t, state.Delete(soon(t), "account.garbage")) // an operator's way out
	equal(t, add(t, k, "garbage", 1).Sum, 1)
}

func TestReceiptsAreBounded(t *testing.T) {
	t.Parallel()
	host, _ := pair(t, cluster.WithReceipts(3))
	k := must(newBank().serve(soon(t), host.Node, "a"))
	receipts := func(key string) int { return len(stored(t, host, "account."+key)["receipts"].([]any)) }
	for i := range 10 {
		must(k.AskOnce(soon(t), "k", fmt.Sprint(i), entry{Add: 1}))
		read(t, k, "k")
		equal(t, receipts("k"), min(i+1, 3))
	}
	equal(t, must(k.AskOnce(soon(t), "k", "7", entry{Add: 1})).Sum, 8)
	equal(t, must(k.AskOnce(soon(t), "k", "6", entry{Add: 1})).Sum, 11) // past the documented bound

	for i := range 3 { // each answer has 40,000 bytes, and all may have 65,536
		must(k.AskOnce(soon(t), "wordy", fmt.Sprint(i), entry{By: strings.Repeat("x", 40_000)}))
		equal(t, receipts("wordy"), 1)
	}
}

func TestRetryPastTheReceiptsIsInDoubtAndNotDoubled(t *testing.T) {
	t.Parallel()
	address, b := startServer(t), newBank()
	wire := startProxy(t, address)
	const lease = 8 * time.Second // an ask is repeated after half of it
	host, client := join(t, address, lease, cluster.WithReceipts(2)), join(t, wire.address, lease)
	k := must(b.serve(soon(t), host.Node, "a"))
	asked := background(func() error { return errOf(client.accounts().Ask(soon(t), "k", entry{Add: 100, Then: "stall on a"})) })
	next(t, b.stalled)
	wire.point("")
	close(b.resume)
	for range 3 {
		add(t, k, "k", 1)
	}
	wire.point(address)
	fails(t, next(t, asked), cluster.ErrInDoubt, "no longer has receipts")
	equal(t, read(t, k, "k").Sum, 103)
}

func TestAnotherAskersFastClockRefusesNobody(t *testing.T) {
	t.Parallel()
	host, _ := served(t, newBank())
	must(host.bucket(t, "state").PutString(soon(t), "account.k",
		fmt.Sprintf(`{"v":1,"codec":"json","horizon":%d}`, time.Now().Add(24*time.Hour).UnixMicro())))
	equal(t, add(t, host.accounts(), "k", 1).Sum, 1)
}

func TestBucketsAreAsDocumented(t *testing.T) {
	t.Parallel()
	p := join(t, startServer(t), longLease)
	for which, ttl := range map[string]time.Duration{"leases": longLease, "state": 0} {
		config := must(must(jetstream.New(p.conn)).Stream(soon(t), "KV_cubby_test_"+which)).CachedInfo().Config
		equal(t, fmt.Sprint(config.MaxAge, config.MaxMsgsPerSubject, config.Storage), fmt.Sprint(ttl, 1, jetstream.FileStorage))
		equal(t, config.Metadata["cubby.format"], "1")
	}
}

func TestANewerNamespaceIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	p, _ := pair(t)
	js := must(jetstream.New(p.conn))
	for _, which := range []string{"leases", "state"} {
		kv := must(js.CreateKeyValue(soon(t), jetstream.KeyValueConfig{
			Bucket: "cubby_" + which + "_" + which, TTL: longLease, Metadata: map[string]string{"cubby.format": "2"},
		}))
		fails(t, errOf(cluster.Join(soon(t), p.sys, p.conn, which)), cluster.ErrFormat, kv.Bucket(), `version "2"`)
		equal(t, must(kv.Status(soon(t))).Metadata()["cubby.format"], "2")
	}

	// An operator may make the buckets, and knows nothing of versions.
	must(js.CreateKeyValue(soon(t), jetstream.KeyValueConfig{Bucket: "cubby_own_state"}))
	ok(t, must(cluster.Join(soon(t), p.sys, p.conn, "own")).Leave(soon(t)))
}

func TestANewerLeaseIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	p, _ := pair(t)
	const value = `{"v":2,"holder":"X","ended":true}`
	leases := p.bucket(t, "leases")
	must(leases.PutString(soon(t), "name.newer", value))
	fails(t, cluster.Expose(soon(t), p.Node, "newer", must(actor.SpawnFunc(p.sys, echo)), wrapNote), cluster.ErrFormat, "version 2")
	fails(t, p.remote("newer").Wait(soon(t)), cluster.ErrFormat, "version 2")
	equal(t, string(must(leases.Get(soon(t), "name.newer")).Value()), value)
}

func TestPurgingALiveKeyStartsItAfresh(t *testing.T) {
	t.Parallel()
	host, _ := served(t, newBank())
	k, state := host.accounts(), host.bucket(t, "state")
	must(k.AskOnce(soon(t), "k", "first", entry{Add: 5}))
	ok(t, state.Purge(soon(t), "account.k"))
	equal(t, read(t, k, "k").Sum, 0) // the owner cannot bring back what it remembers
	equal(t, must(k.AskOnce(soon(t), "k", "first", entry{Add: 1})).Sum, 1)
}
