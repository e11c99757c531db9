module internal Bregman.Tests.ConeTests
