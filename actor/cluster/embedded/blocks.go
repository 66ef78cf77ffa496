package embedded

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// A block is one of the numbered files that hold a stream's records, as it was before the
// server started. After a crash the server rebuilds a stream from them, and says nothing
// when it cuts one off at a bad record or finds one empty.
type block struct {
	file   string
	number int
	info   fs.FileInfo
}

// listBlocks returns the blocks of Cubby's buckets by stream, oldest first.
func listBlocks(dir string) map[string][]block {
	blocks := map[string][]block{}
	names, _ := fs.Glob(os.DirFS(dir), "jetstream/*/streams/"+streamPrefix+"*/msgs/*.blk") // the pattern is well formed
	for _, name := range names {
		b := block{file: filepath.Join(dir, name)}
		b.number, _ = strconv.Atoi(strings.TrimSuffix(path.Base(name), ".blk"))
		// On Windows, SameFile notes which file it is only when it is first asked.
		if b.info, _ = os.Stat(b.file); b.info != nil && os.SameFile(b.info, b.info) {
			stream := strings.Split(name, "/")[3]
			blocks[stream] = append(blocks[stream], b)
		}
	}
	for _, list := range blocks {
		slices.SortFunc(list, func(a, b block) int { return a.number - b.number })
	}
	return blocks
}

// damageIn describes the first of a stream's blocks that was damaged, if any was.
func damageIn(blocks []block) string {
	for i, b := range blocks {
		if b.info.Size() == 0 && i < len(blocks)-1 {
			return b.file + " was empty"
		}
		// Compacting a block shortens it too, but makes a new file.
		if now, err := os.Stat(b.file); err == nil && os.SameFile(b.info, now) && now.Size() < b.info.Size() {
			return fmt.Sprintf("%s was unreadable from byte %d on; after a power cut, that may be just a write that was never acknowledged", b.file, now.Size())
		}
	}
	return ""
}
