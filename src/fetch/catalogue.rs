//! The public benchmarks, and where they are published.

const PLOGICNET: &str = "https://raw.githubusercontent.com/DeepGraphLearning/pLogicNet/46295001f8888736b552aaf085e11c6a25aea6c1";
const RNNLOGIC: &str = "https://raw.githubusercontent.com/DeepGraphLearning/RNNLogic/c890b025a14d6294d93222388a449fda8a851009";

pub struct Benchmark {
    pub name: &'static str,
    pub credit: &'static str,
    /// A URL that pins a commit of a repository, so that the files cannot change.
    pub origin: &'static str,
    pub folder: &'static str,
    /// The length in bytes and the SHA-256 of each split's file.
    pub files: [(u64, &'static str); 3],
}

pub static BENCHMARKS: [Benchmark; 5] = [
    Benchmark {
        name: "fb15k-237",
        credit: "Toutanova and Chen 2015, from Freebase",
        origin: PLOGICNET,
        folder: "data/FB15k-237",
        files: [
            (21_277_292, "6e4c2782169af21e9743f3b1d200886f5d595bf6bc504ec1351720949c5cdfae"),
            (1_303_101, "cf6309010852f6a8d47a45df830a426415d1ee6f7a3970a8376ff1fb81db4a5c"),
            (1_519_499, "5711cf41623ceb4eacc50eb6108a3ca6565c7492e3caaf82a3e355cc660d1574"),
        ],
    },
    Benchmark {
        name: "wn18rr",
        credit: "Dettmers et al. 2018, from WordNet 3.0",
        origin: PLOGICNET,
        folder: "data/wn18rr",
        files: [
            (3_135_377, "038612e783c215ee5f3ca9fbfca27b8d0739be1028fe4ee7c174aecf0b83d5df"),
            (110_415, "453ce7202afa58094a04d2b1560ee2b02660f1c260b32ce6651c8ccedd1028ab"),
            (113_180, "0383bceaaa1096cf3c03ec021ed0048068e2355dbfc0239b292cefdac821cec5"),
        ],
    },
    Benchmark {
        name: "wn18",
        credit: "Bordes et al. 2013, from WordNet 3.0",
        origin: PLOGICNET,
        folder: "data/wn18",
        files: [
            (4_758_553, "24c9b02dc57d3ae8ca8467ce355995edee7be8eddc3bd070ee34d3c6fc3c95eb"),
            (169_033, "13347bfb5e17d1cae003e0bfe29b4716d3ab748e8cfb6af997138d37da3a51dc"),
            (168_947, "d22c19d176d4ba6a6f0d0c6bfce39ab3c16e3b20e1df6f9efe0d9ed86542fa10"),
        ],
    },
    Benchmark {
        name: "kinship",
        credit: "Kok and Domingos 2007, as split by Qu et al. 2021",
        origin: RNNLOGIC,
        folder: "data/kinship",
        files: [
            (78_343, "e0473c28efa3f0cb704d0cee89248564587411444cc35fae18ad90eb8834eede"),
            (52_227, "0dd9d62613dcd97564ef243e5a901af6c1375b30a71ab1daa098676ab04a17d8"),
            (130_483, "4ed0f8e08284ae641649a97b3e7b8e4a17a7b1241f22c1c1b7c13c8003ab1b20"),
        ],
    },
    Benchmark {
        name: "umls",
        credit: "Kok and Domingos 2007, as split by Qu et al. 2021",
        origin: RNNLOGIC,
        folder: "data/umls",
        files: [
            (97_716, "9b0c98a8f3b40ffaddcf6c3eda4e4e9dbae7f04494ce65edc3fb537052ad9568"),
            (64_588, "9ba3bb90cbd1d7792cb713d521a151a375ea337b4a2082ed5286b9be6919b959"),
            (163_640, "e4f543d6c464712bdd14eebb61ce7b0f935e2adb757a2f819a2cb45be7d09a93"),
        ],
    },
];
