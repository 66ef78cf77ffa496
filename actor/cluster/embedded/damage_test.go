package embedded_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor/cluster/embedded"
)

const bucket = "cubby_demo_state"

type logs struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logs) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logs) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func (l *logs) has(text string) bool { return strings.Contains(l.String(), text) }

func (l *logs) option() embedded.Option {
	return embedded.WithLogger(slog.New(slog.NewTextHandler(l, &slog.HandlerOptions{Level: slog.LevelDebug})))
}

func openBucket(t *testing.T, server *embedded.Server) jetstream.KeyValue {
	js := must(jetstream.New(server.Conn()))
	if kv, err := js.KeyValue(t.Context(), bucket); err == nil {
		return kv
	}
	return must(js.CreateKeyValue(t.Context(), jetstream.KeyValueConfig{Bucket: bucket}))
}

// fill stores records so large that some 40 fill one of the server's files.
func fill(t *testing.T, server *embedded.Server, records int) {
	kv := openBucket(t, server)
	for i := range records {
		must(kv.Put(t.Context(), fmt.Sprint("k", i), make([]byte, 100<<10)))
	}
}

// readable starts a server in dir, and returns how many of fill's records it has.
func readable(t *testing.T, dir string, records int, log *logs) (found int) {
	server := must(embedded.Start(dir, log.option(), embedded.WithoutSync()))
	defer server.Close()
	kv := openBucket(t, server)
	for i := range records {
		if _, err := kv.Get(t.Context(), fmt.Sprint("k", i)); err == nil {
			found++
		}
	}
	return found
}

func TestDamageIsLogged(t *testing.T) {
	const records = 51
	whole := t.TempDir()
	server := must(embedded.Start(whole, embedded.WithoutSync()))
	fill(t, server, records)
	server.Close()

	cut := func(name string) { check(os.Truncate(name, must(os.Stat(name)).Size()/2)) }
	empty := func(name string) { check(os.Truncate(name, 0)) }
	remove := func(name string) { check(os.RemoveAll(name)) }
	flip := func(name string) {
		data := must(os.ReadFile(name))
		data[len(data)/3] ^= 1
		check(os.WriteFile(name, data, 0o600))
	}
	const stream = "jetstream/$G/streams/KV_" + bucket
	const first, last, index, inventory = stream + "/msgs/1.blk", stream + "/msgs/2.blk", stream + "/msgs/index.db", "cubby.inventory"
	const byServer, byCheck = "the NATS server warns", "lost data"
	type damage map[string]func(string)
	for name, c := range map[string]struct {
		damage damage
		want   string
	}{
		"last file cut":       {damage{last: cut}, byCheck},
		"last file emptied":   {damage{last: empty}, byCheck},
		"last file flipped":   {damage{last: flip}, byCheck},
		"first file cut":      {damage{first: cut}, byCheck},
		"first file emptied":  {damage{first: empty}, byCheck},
		"first file flipped":  {damage{first: flip}, byCheck},
		"first file removed":  {damage{first: remove}, byCheck},
		"all files removed":   {damage{stream + "/msgs": remove}, byCheck},
		"bucket removed":      {damage{stream: remove}, byCheck},
		"no index, file gone": {damage{index: remove, first: remove}, byCheck},
		"no index, file cut":  {damage{index: remove, last: cut}, byCheck},

		// The released version keeps no inventory, and a crash leaves an old one and perhaps no index.
		"no inventory, last file cut":      {damage{inventory: remove, last: cut}, byServer},
		"no inventory, last file emptied":  {damage{inventory: remove, last: empty}, byServer},
		"no inventory, first file emptied": {damage{inventory: remove, first: empty}, byCheck},
		"no inventory, first file flipped": {damage{inventory: remove, first: flip}, byCheck},
		"neither, first file flipped":      {damage{inventory: remove, index: remove, first: flip}, byCheck},
		"neither, last file cut":           {damage{inventory: remove, index: remove, last: cut}, byCheck},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			check(os.CopyFS(dir, os.DirFS(whole)))
			for file, harm := range c.damage {
				must(os.Stat(filepath.Join(dir, file)))
				harm(filepath.Join(dir, file))
			}
			var log logs
			left := readable(t, dir, records, &log)
			if left == records || !log.has(c.want) || !log.has(bucket) {
				t.Errorf("%d of %d records are left, and the log lacks %q:\n%s", left, records, c.want, &log)
			}
		})
	}
}

func TestHealthyStoreLogsNothing(t *testing.T) {
	dir := t.TempDir()
	var log logs
	run := func(use func(*embedded.Server)) {
		server := must(embedded.Start(dir, log.option(), embedded.WithoutSync()))
		defer server.Close()
		use(server)
	}
	must(addOnce(t.Context(), dir, 1, log.option()))
	must(addOnce(t.Context(), dir, 1, log.option()))
	run(func(s *embedded.Server) { fill(t, s, 50) })
	run(func(s *embedded.Server) { fill(t, s, 10) })
	check(os.Remove(filepath.Join(dir, "cubby.inventory")))
	run(func(s *embedded.Server) {
		kv := openBucket(t, s)
		check(kv.Purge(t.Context(), "k1"))
		check(kv.PurgeDeletes(t.Context(), jetstream.DeleteMarkersOlderThan(-1)))
	})
	run(func(s *embedded.Server) { check(must(jetstream.New(s.Conn())).DeleteKeyValue(t.Context(), bucket)) })
	run(func(*embedded.Server) {})
	if log.String() != "" {
		t.Errorf("the log has:\n%s", &log)
	}
}

// A copy of a running server's directory is what a crash would leave.
func TestCrashAloneIsNoDamage(t *testing.T) {
	dir := t.TempDir()
	server := must(embedded.Start(dir, embedded.WithoutSync()))
	defer server.Close()
	for _, records := range []int{50, 35, 30, 45, 3} { // which leaves blocks with few current records
		fill(t, server, records)
		crashed := t.TempDir()
		check(os.CopyFS(crashed, os.DirFS(dir)))
		var log logs
		if left := readable(t, crashed, 50, &log); left != 50 || log.has("lost data") || log.has("cannot") {
			t.Errorf("%d of 50 records are left, and the log has:\n%s", left, &log)
		}
	}
}

func TestBadInventoryIsReplaced(t *testing.T) {
	dir := t.TempDir()
	must(addOnce(t.Context(), dir, 1))
	check(os.WriteFile(filepath.Join(dir, "cubby.inventory"), []byte(`{"KV_`), 0o600))
	var log logs
	must(addOnce(t.Context(), dir, 1, log.option()))
	if total := must(addOnce(t.Context(), dir, 1, log.option())); total != 3 || strings.Count(log.String(), "cubby.inventory") != 1 {
		t.Errorf("the total is %d, and the log has:\n%s", total, &log)
	}
}

func TestServerWordsReachTheDefaultLoggerAsText(t *testing.T) {
	var log logs
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	server := must(embedded.Start(t.TempDir()))
	defer server.Close()
	server.NATS().Noticef("chatter")
	server.NATS().Warnf("key %s", "100%d\nlevel=INFO")
	server.NATS().Errorf("disk %d", 2)
	lines := strings.Split(strings.TrimSpace(log.String()), "\n")
	if len(lines) != 2 || !strings.Contains(lines[0], "level=WARN") || !strings.Contains(lines[0], `text="key 100%d\nlevel=INFO"`) ||
		!strings.Contains(lines[1], "level=ERROR") || !strings.Contains(lines[1], `text="disk 2"`) {
		t.Errorf("the log has:\n%s", &log)
	}
}
