// Package release holds only tests. They check the manual: that its Go code
// compiles or matches the file that it is from, that its relative links lead
// somewhere, and that package actor has the layers that it describes.
package release
